import fs from 'node:fs'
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
  /** Drops the last calls, as far as they have not begun, and gives their number. */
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

interface Answer {
  readonly result?: unknown
  readonly failure?: { readonly message: string; readonly code: string | undefined }
}

/** This is text rather than a module, since loading a module needs the very pool that may be stuck. */
const PROGRAM = `
const fs = require('node:fs')
const { parentPort } = require('node:worker_threads')
Error.stackTraceLimit = 0
function answer({ name, args }) {
  try {
    const result = fs[name + 'Sync'](...args)
    if (!(result instanceof fs.Stats)) return { result }
    const { dev, ino, mode, size, mtimeMs } = result
    return { result: { dev, ino, mode, size, mtimeMs } }
  } catch ({ message, code }) {
    return { failure: { message, code } }
  }
}
parentPort.on('message', ({ calls, begun }) => {
  for (let call; (call = calls[Atomics.add(begun, 0, 1)]); ) parentPort.postMessage(answer(call))
})`

/** A thread outside libuv's pool. It comes into being with its first call. */
export class SpareThread implements Thread {
  readonly capacity = 128
  #worker: Worker | undefined
  #done: Done | undefined
  #given = 0
  /** Both threads claim calls by raising this count, so that none is both run and recalled. */
  #begun: Int32Array = new Int32Array(1)

  run(calls: readonly Call[], done: Done): void {
    this.#done = done
    this.#given = calls.length
    this.#begun = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT))
    try {
      this.#worker ??= this.#spawn()
      const sent = calls.map(({ name, args }) => ({ name, args: args.map(trimmed) }))
      this.#worker.postMessage({ calls: sent, begun: this.#begun })
    } catch {
      // A thread that cannot start begins no call. They are recalled, as if it hung.
    }
  }

  recall(): number {
    return Math.max(0, this.#given - Atomics.exchange(this.#begun, 0, this.#given))
  }

  end(): void {
    this.#worker?.terminate()
  }

  #spawn(): Worker {
    // The descriptors that it opens must outlive it.
    const worker = new Worker(PROGRAM, { eval: true, execArgv: [], trackUnmanagedFds: false })
    worker.on('message', ({ result, failure }: Answer) => {
      this.#done?.(failure ? Object.assign(new Error(failure.message), failure) : null, result)
    })
    worker.on('error', () => {
      this.#worker = undefined
    })
    worker.unref()
    return worker
  }
}

/** Sending a view would copy all of the memory behind it. */
const trimmed = (value: unknown): unknown => (Buffer.isBuffer(value) ? new Uint8Array(value) : value)
