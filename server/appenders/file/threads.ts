import fs from 'node:fs'
import os from 'node:os'
import { getSystemErrorName } from 'node:util'
import { Worker } from 'node:worker_threads'

/** A function of `node:fs`, and what to give it. */
export interface Call {
  readonly name: string
  readonly args: readonly unknown[]
}

export type Done = (error: Error | null, result?: unknown) => void

/** Runs calls one after another. */
export interface Thread {
  /** How many calls it takes at once. */
  readonly capacity: number
  /** `done` is called for each of them in turn, and never before this returns. */
  run(calls: readonly Call[], done: Done): void
  /** Cancels the calls that have not begun, which are the last ones given, and tells how many those were. */
  recall(): number
}

/** Stands for one thread of libuv's pool. */
export const poolThread = (): Thread => ({
  capacity: 1,
  run(calls, done) {
    try {
      for (const { name, args } of calls) Reflect.apply(Reflect.get(fs, name), fs, [...args, done])
    } catch (error) {
      queueMicrotask(() => done(error as Error))
    }
  },
  recall: () => 0,
})

/**
 * The indexes of the two counters in a batch's `progress`. The worker raises `BEGUN` to run a call, and the main thread
 * raises it to recall one. That is atomic, so no call is both run and recalled.
 */
const [BEGUN, FINISHED] = [0, 1]
/** An answer is the number of an error or 0, and then the result: one number, or these fields of a `Stats`. */
const STATS = ['dev', 'ino', 'mode', 'size', 'mtimeMs']
const ANSWER_LENGTH = 1 + STATS.length

/**
 * This is text rather than a module, since loading a module needs the very pool that may be stuck. Answers go into
 * shared memory, where they cost no message each and can be read even if a later call hangs.
 */
const PROGRAM = `
const fs = require('node:fs')
const { parentPort } = require('node:worker_threads')
const STATS = ${JSON.stringify(STATS)}
Error.stackTraceLimit = 0
function answer({ name, args }) {
  try {
    const result = fs[name + 'Sync'](...args)
    return result instanceof fs.Stats ? [0, ...STATS.map((field) => result[field])] : [0, result]
  } catch (error) {
    return [error.errno ?? ${-os.constants.errno.EINVAL}]
  }
}
parentPort.on('message', ({ calls, progress, answers }) => {
  for (let index; (index = Atomics.add(progress, ${BEGUN}, 1)) < calls.length; ) {
    answers.set(answer(calls[index]), index * ${ANSWER_LENGTH})
    Atomics.add(progress, ${FINISHED}, 1)
  }
  parentPort.postMessage(null)
})`

interface Batch {
  readonly calls: readonly Call[]
  readonly progress: Int32Array
  readonly answers: Float64Array
}

/** A thread outside libuv's pool. It comes into being with its first call. */
export class SpareThread implements Thread {
  readonly capacity = 128
  #worker: Worker | undefined
  #work: { readonly batch: Batch; readonly done: Done; collected: number } | undefined

  run(calls: readonly Call[], done: Done): void {
    const batch = {
      calls: calls.map(({ name, args }) => ({ name, args: args.map(trimmed) })),
      progress: new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT)),
      answers: new Float64Array(new SharedArrayBuffer(calls.length * ANSWER_LENGTH * Float64Array.BYTES_PER_ELEMENT)),
    }
    this.#work = { batch, done, collected: 0 }
    try {
      this.#worker ??= this.#spawn()
      this.#worker.postMessage(batch)
    } catch {
      // A thread that cannot start begins no call. They are recalled, as if it hung.
    }
  }

  /** Passes on the answers that there are so far. */
  collect(): void {
    const work = this.#work
    while (work && work.collected < Atomics.load(work.batch.progress, FINISHED)) {
      const index = work.collected++
      const { name } = work.batch.calls[index] as Call
      const at = index * ANSWER_LENGTH
      const [errno, result, ino, mode, size, mtimeMs] = work.batch.answers.subarray(at, at + ANSWER_LENGTH)
      if (errno) work.done(systemError(errno, name))
      else work.done(null, name.endsWith('stat') ? { dev: result, ino, mode, size, mtimeMs } : result)
    }
  }

  recall(): number {
    if (!this.#work) return 0
    const { calls, progress } = this.#work.batch
    return Math.max(0, calls.length - Atomics.exchange(progress, BEGUN, calls.length))
  }

  end(): void {
    this.#worker?.terminate()
  }

  #spawn(): Worker {
    // The descriptors that it opens must outlive it.
    const worker = new Worker(PROGRAM, { eval: true, execArgv: [], trackUnmanagedFds: false })
    worker.on('message', () => this.collect())
    worker.on('error', () => {
      this.#worker = undefined
    })
    worker.unref()
    return worker
  }
}

const SLAB_LENGTH = 4096
let slab: Uint8Array = new Uint8Array(0)

/** A few bytes that any thread can fill. They are cut from a slab, since shared memory is costly to make and to send. */
export function sharedBytes(length: number): Uint8Array {
  if (slab.length < length) slab = new Uint8Array(new SharedArrayBuffer(SLAB_LENGTH))
  const bytes = slab.subarray(0, length)
  slab = slab.subarray(length)
  return bytes
}

function systemError(errno: number, name: string): Error {
  const code = getSystemErrorName(errno)
  return Object.assign(new Error(`${name} failed with ${code}`), { code })
}

/**
 * Copies just a buffer's own bytes, because posting the buffer to a thread would copy all the memory that it is a view
 * of.
 */
const trimmed = (value: unknown): unknown => (Buffer.isBuffer(value) ? new Uint8Array(value) : value)
