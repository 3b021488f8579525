import fs from 'node:fs'
import { StringDecoder } from 'node:string_decoder'
import { isatty } from 'node:tty'
import { codeOf } from '../../core/errors.js'
import { escapeControls } from '../../core/text/escape.js'

const STDIN = 0
const STDERR = 2
const POLL_MS = 20
const KEY = { interrupt: '\x03', endOfInput: '\x04', eraseLine: '\x15' }

/** Prompts for a password with echo off, and blocks until it is typed. Returns undefined without a terminal. */
export function askPassword(question: string): string | undefined {
  if (!isatty(STDIN)) return undefined
  const wasRaw = process.stdin.isRaw
  // Echo goes off before the question appears, or a quick answer would be shown.
  process.stdin.setRawMode(true)
  let typed: { line: string; end: string }
  try {
    fs.writeSync(STDERR, escapeControls(question))
    typed = readLine()
  } finally {
    process.stdin.setRawMode(wasRaw)
    fs.writeSync(STDERR, '\n')
  }
  // In raw mode the terminal does not turn Ctrl-C into a signal.
  if (typed.end === KEY.interrupt) process.kill(process.pid, 'SIGINT')
  return typed.end === KEY.interrupt || typed.end === KEY.endOfInput ? undefined : typed.line
}

function readLine(): { line: string; end: string } {
  const decoder = new StringDecoder()
  const characters: string[] = []
  for (;;) {
    const key = decoder.write(readByte())
    if (['\r', '\n', KEY.interrupt, KEY.endOfInput].includes(key)) return { line: characters.join(''), end: key }
    if (key === '\x7f' || key === '\b') characters.pop()
    else if (key === KEY.eraseLine) characters.length = 0
    else if (key !== '') characters.push(key)
  }
}

function readByte(): Buffer {
  const byte = Buffer.from(KEY.endOfInput)
  for (;;) {
    try {
      fs.readSync(STDIN, byte)
      return byte
    } catch (error) {
      // Node makes a terminal non-blocking. Any other failure means that the terminal is gone.
      if (codeOf(error) !== 'EAGAIN' && codeOf(error) !== 'EINTR') return byte
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, POLL_MS)
    }
  }
}
