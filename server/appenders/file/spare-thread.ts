import { Worker } from 'node:worker_threads'

export type Done = (error: Error | null, result?: unknown) => void

interface Answer {
  readonly result?: unknown
  readonly failure?: { readonly message: string; readonly code: string | undefined }
}

/** This is text rather than a module, since loading a module needs the very pool that may be stuck. */
const PROGRAM = `
const fs = require('node:fs')
const { parentPort } = require('node:worker_threads')
parentPort.on('message', ({ name, args }) => {
  try {
    parentPort.postMessage({ result: fs[name + 'Sync'](...args) })
  } catch ({ message, code }) {
    parentPort.postMessage({ failure: { message, code } })
  }
})`

/** A thread outside libuv's pool, which runs one function of `node:fs` at a time. It begins with the first. */
export class SpareThread {
  #worker: Worker | undefined
  #done: Done | undefined

  run(name: string, args: readonly unknown[], done: Done): void {
    this.#worker ??= this.#spawn()
    this.#done = done
    this.#worker.postMessage({ name, args })
  }

  end(): void {
    this.#worker?.terminate()
  }

  #spawn(): Worker {
    // The descriptors that it opens must outlive it.
    const worker = new Worker(PROGRAM, { eval: true, execArgv: [], trackUnmanagedFds: false })
    worker.on('message', ({ result, failure }: Answer) => {
      this.#finish(failure ? Object.assign(new Error(failure.message), failure) : null, result)
    })
    worker.on('error', (error: Error) => {
      this.#worker = undefined
      this.#finish(error)
    })
    return worker
  }

  #finish(error: Error | null, result?: unknown): void {
    const done = this.#done
    this.#done = undefined
    done?.(error, result)
  }
}
