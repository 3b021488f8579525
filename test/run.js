// Runs the test files given, or all of them, two at a time. Prints a TAP line for each file, and all of each failure.
// tap's own runner puts three module loaders into every file, which cost more CPU than most of the files do.
import { spawn } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'

const JOBS = 2
const TIMEOUT_SECONDS = Number(process.env.TAP_TIMEOUT ?? 600)
/** tap reports its own timeout. Only a file that is blocked, and so cannot report, is killed after this much more. */
const GRACE_SECONDS = 30
/** These folders hold the longest files. They start first, so that no long file runs alone at the end. */
const SLOW = /\/(interop|package)\//
const UNEVENTFUL = /^ *(ok (?!.*# SKIP)|1\.\.|# Subtest|# time|$)/

function allFiles() {
  const names = fs.readdirSync(import.meta.dirname, { recursive: true }).filter((name) => name.endsWith('.test.js'))
  const files = names.sort().map((name) => path.relative('.', path.join(import.meta.dirname, name)))
  return files.sort((a, b) => SLOW.test(b) - SLOW.test(a))
}

const running = new Set()

/** Resolves to the file's output, and to the reason for its failure if it failed. */
function runFile(file) {
  const child = spawn(process.execPath, [file], {
    env: { ...process.env, TAP_TIMEOUT: TIMEOUT_SECONDS },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: (TIMEOUT_SECONDS + GRACE_SECONDS) * 1000,
    killSignal: 'SIGKILL',
  })
  running.add(child)
  const output = { stdout: '', stderr: '' }
  for (const stream of Object.keys(output)) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      output[stream] += text
    })
  }
  return new Promise((resolve) => {
    child.on('close', (code, signal) => {
      running.delete(child)
      resolve({ ...output, failure: failureOf(code ?? signal, output.stdout) })
    })
  })
}

function failureOf(status, stdout) {
  if (status !== 0) return `ended with ${status}`
  if (/^not ok /m.test(stdout)) return 'has a failed test'
  if (!/^1\.\.[1-9]/m.test(stdout)) return 'ran no test to its end'
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.once(signal, () => {
    for (const child of running) child.kill('SIGKILL')
    process.kill(process.pid, signal)
  })
}

const files = process.argv.length > 2 ? process.argv.slice(2) : allFiles()
const queue = files.values()
const failed = []
let finished = 0

async function work() {
  for (const file of queue) {
    const start = performance.now()
    const { stdout, stderr, failure } = await runFile(file)
    const lines = stdout.split('\n').filter((line) => (failure ? !UNEVENTFUL.test(line) : line.includes('# SKIP')))
    for (const line of [...lines, ...stderr.split('\n').filter(Boolean)]) console.log(`#   ${line}`)
    const result = failure ? `not ok ${++finished} - ${file} ${failure}` : `ok ${++finished} - ${file}`
    console.log(`${result} # time=${Math.round(performance.now() - start)}ms`)
    if (failure) failed.push(file)
  }
}

console.log(`TAP version 14\n1..${files.length}`)
await Promise.all(Array.from({ length: JOBS }, work))
console.log(`# ${files.length - failed.length} of ${files.length} files passed`)
for (const file of failed) console.log(`# failed: ${file}`)
process.exitCode = failed.length > 0 ? 1 : 0
