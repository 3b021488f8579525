import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { isatty } from 'node:tty'
import { promisify } from 'node:util'
import { codeOf } from '../../core/errors.js'
import type { Reporter } from '../../core/status.js'
import { readEncoder } from '../layouts/encoders.js'
import type { Encoder } from '../layouts/layout.js'
import { type Appender, type AppenderContext, type AppenderReader, WRITTEN } from '../routing/appender.js'
import { BatchQueue, ignoreBuffering } from './file/batch-queue.js'
import type { EncodedBatch } from './file/encoded-batch.js'
import { SerialQueue } from './file/serial-queue.js'
import { WriteRetrier } from './file/write-retrier.js'

const write = promisify(fs.write)
const BUSY_PAUSE_MS = 5

/** Bytes to write, and how many of them have been written so far. */
type Progress = Pick<EncodedBatch, 'bytes' | 'written'>

/** Standard output or standard error, which all console appenders share. */
class StandardStream {
  readonly fd: 1 | 2
  readonly name: string
  readonly queue = new SerialQueue()
  readonly retrier = new WriteRetrier()
  /** Whether the output ends in the middle of a withdrawn event. Unlike a file, a stream cannot be truncated. */
  isTorn = false
  #pipe: NodeJS.WriteStream | null | undefined
  #closed = false

  constructor(fd: 1 | 2, name: string) {
    this.fd = fd
    this.name = name
  }

  get problem(): string | undefined {
    return this.#closed ? `${this.name} is closed; keep its reader running, or log to a file` : this.retrier.problem
  }

  /** Returns false if the stream's reader has gone. */
  async write(data: Progress, status: Reporter, signal: AbortSignal): Promise<boolean> {
    if (this.#closed) return false
    if (this.#pipe === undefined) this.#pipe = this.#openPipe()
    const pipe = this.#pipe
    if (pipe)
      this.#closed = await new Promise((resolve) => pipe.write(data.bytes(), (error) => resolve(Boolean(error))))
    else await this.#writeDescriptor(data, status, signal)
    return !this.#closed
  }

  /** Node's own streams wait for a pipe or socket in the event loop, but block on a file or a terminal. */
  #openPipe(): NodeJS.WriteStream | null {
    const stats = fs.fstatSync(this.fd)
    if (!stats.isFIFO() && !stats.isSocket()) return null
    // Errors are handled in each write's callback. This listener only keeps them from ending the process.
    return (this.fd === 1 ? process.stdout : process.stderr).on('error', () => {})
  }

  #writeDescriptor(data: Progress, status: Reporter, signal: AbortSignal): Promise<void> {
    const bytes = data.bytes()
    const step = async () => {
      while (data.written < bytes.length && !this.#closed) {
        try {
          data.written += (await write(this.fd, bytes, data.written)).bytesWritten
        } catch (error) {
          if (codeOf(error) === 'EAGAIN') await sleep(BUSY_PAUSE_MS)
          else if (this.#isHangUp(error)) this.#closed = true
          else throw error
        }
      }
    }
    return this.retrier.retry(status, this.name, step, signal)
  }

  /** Whether the reader has gone for good. EIO means that for a terminal, but may be transient for a disk. */
  #isHangUp(error: unknown): boolean {
    const code = codeOf(error)
    return code === 'EPIPE' || code === 'EBADF' || (code === 'EIO' && !fs.fstatSync(this.fd).isFile())
  }
}

const STREAMS = {
  'System.out': new StandardStream(1, 'standard output'),
  'System.err': new StandardStream(2, 'standard error'),
}

export const readConsoleAppender: AppenderReader = (settings, scope) => {
  ignoreBuffering(settings)
  settings.ignore(['withJansi'], 'colours are written as ANSI sequences on every platform')
  const stream = STREAMS[settings.choice('target', ['System.out', 'System.err'], 'System.out' as const)]
  const encoder = readEncoder(settings, scope, { terminal: isatty(stream.fd) })
  return { guarantee: WRITTEN, open: (context) => openConsoleAppender(stream, encoder, context) }
}

function openConsoleAppender(stream: StandardStream, encoder: Encoder, context: AppenderContext): Appender {
  const { queue } = stream
  const events = new BatchQueue(stream, encoder, context, async (batch) => {
    try {
      if (await write(batch)) return
      context.rejected(batch.unwritten(), 'output_closed', stream.problem as string)
    } finally {
      if (events.signal.aborted && batch.tornBytes > 0) stream.isTorn = true
    }
  })

  async function write(data: Progress): Promise<boolean> {
    if (stream.isTorn) await stream.write(encode('\n'), context.status, events.signal)
    stream.isTorn = false
    return stream.write(data, context.status, events.signal)
  }

  const encode = (text: string): Progress => ({ bytes: () => encoder.bytes(text), written: 0 })

  /** Writes a header or footer, unless the events have been withdrawn. */
  async function print(text: string): Promise<void> {
    if (text === '' || events.signal.aborted) return
    await write(encode(text)).catch((error) => {
      if (!events.signal.aborted) throw error
    })
  }

  let started = false
  return {
    start() {
      const header = encoder.layout.header()
      started = true
      queue.run(() => print(header))
    },
    append: (event, receipt) => events.append(event, receipt),
    flush: () => events.flush(),
    withdraw: () => events.withdraw(),
    async close() {
      if (started) await queue.run(() => print(encoder.layout.footer()))
    },
    get problem() {
      return stream.problem
    },
  }
}
