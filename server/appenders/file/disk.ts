import fs from 'node:fs'
import os from 'node:os'
import { dirname } from 'node:path'
import { getSystemErrorName } from 'node:util'
import { Worker } from 'node:worker_threads'

/** The name of a `node:fs` function, and its arguments. */
interface FsCall {
  readonly name: string
  readonly args: readonly unknown[]
}

type FsCallback = (error: Error | null, result?: unknown) => void

interface Thread {
  /** How many calls one `run` accepts. */
  readonly capacity: number
  /** Calls `done` for each call in order, and never synchronously. */
  run(calls: readonly FsCall[], done: FsCallback): void
  /** Cancels the calls that have not begun, which are the last of the `run`, and returns their number. */
  cancelPending(): number
}

/** Stands for one thread of libuv's pool. */
const poolThread = (): Thread => ({
  capacity: 1,
  run(calls, done) {
    try {
      for (const { name, args } of calls) Reflect.apply(Reflect.get(fs, name), fs, [...args, done])
    } catch (error) {
      queueMicrotask(() => done(error as Error))
    }
  },
  cancelPending: () => 0,
})

/**
 * The indexes of the two counters in a batch's `progress`. The worker raises `BEGUN` to run a call, and the main thread
 * raises it to cancel calls. Both do so atomically, so no call is both run and cancelled.
 */
const [BEGUN, FINISHED] = [0, 1]
/** A call's result is its errno or 0, followed by either one number or these fields of a `Stats`. */
const STATS = ['dev', 'ino', 'mode', 'size', 'mtimeMs']
const RESULT_LENGTH = 1 + STATS.length

/**
 * The worker's code is a string, since loading a module needs libuv's pool, which may be stuck. Results go into shared
 * memory, where they cost no message each and can be read even if a later call hangs.
 */
const WORKER_SOURCE = `
const fs = require('node:fs')
const { parentPort } = require('node:worker_threads')
const STATS = ${JSON.stringify(STATS)}
Error.stackTraceLimit = 0
function execute({ name, args }) {
  try {
    const result = fs[name + 'Sync'](...args)
    return result instanceof fs.Stats ? [0, ...STATS.map((field) => result[field])] : [0, result]
  } catch (error) {
    return [error.errno ?? ${-os.constants.errno.EINVAL}]
  }
}
parentPort.on('message', ({ calls, progress, results }) => {
  for (let index; (index = Atomics.add(progress, ${BEGUN}, 1)) < calls.length; ) {
    results.set(execute(calls[index]), index * ${RESULT_LENGTH})
    Atomics.add(progress, ${FINISHED}, 1)
  }
  parentPort.postMessage(null)
})`

interface Batch {
  readonly calls: readonly FsCall[]
  readonly progress: Int32Array
  readonly results: Float64Array
}

/** A worker thread outside libuv's pool. The worker starts at the first `run`. */
class SpareThread implements Thread {
  readonly capacity = 128
  #worker: Worker | undefined
  #work: { readonly batch: Batch; readonly done: FsCallback; collected: number } | undefined

  run(calls: readonly FsCall[], done: FsCallback): void {
    const batch = {
      calls: calls.map(({ name, args }) => ({ name, args: args.map(copyIfBuffer) })),
      progress: new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT)),
      results: new Float64Array(new SharedArrayBuffer(calls.length * RESULT_LENGTH * Float64Array.BYTES_PER_ELEMENT)),
    }
    this.#work = { batch, done, collected: 0 }
    try {
      this.#worker ??= this.#spawn()
      this.#worker.postMessage(batch)
    } catch {
      // If the worker cannot start, `tick` takes it for hung and queues its calls again.
    }
  }

  /** Calls `done` for each call that has finished since the last `collect`. */
  collect(): void {
    const work = this.#work
    while (work && work.collected < Atomics.load(work.batch.progress, FINISHED)) {
      const index = work.collected++
      const { name } = work.batch.calls[index] as FsCall
      const at = index * RESULT_LENGTH
      const [errno, result, ino, mode, size, mtimeMs] = work.batch.results.subarray(at, at + RESULT_LENGTH)
      if (errno) work.done(systemError(errno, name))
      else work.done(null, name.endsWith('stat') ? { dev: result, ino, mode, size, mtimeMs } : result)
    }
  }

  cancelPending(): number {
    if (!this.#work) return 0
    const { calls, progress } = this.#work.batch
    return Math.max(0, calls.length - Atomics.exchange(progress, BEGUN, calls.length))
  }

  end(): void {
    this.#worker?.terminate()
  }

  #spawn(): Worker {
    // The descriptors that the worker opens must stay open after the worker ends.
    const worker = new Worker(WORKER_SOURCE, { eval: true, execArgv: [], trackUnmanagedFds: false })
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

/** Allocates a small buffer of shared memory. It is cut from a slab, since shared memory is costly to make and send. */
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

/** Copies a buffer's own bytes, since posting the buffer would copy the whole `ArrayBuffer` behind it. */
const copyIfBuffer = (value: unknown): unknown => (Buffer.isBuffer(value) ? new Uint8Array(value) : value)

/** The functions of `node:fs` that a log file needs. A `Stats` may come without its methods. */
interface Operations {
  open(path: string, flags: number, mode?: number): number
  close(fd: number): void
  /** The buffer must be shared memory, since another thread may fill it. */
  read(fd: number, buffer: Uint8Array, offset: number, length: number, position: number): number
  write(fd: number, buffer: Uint8Array, offset: number, length: number): number
  stat(path: string): FileStats
  fstat(fd: number): FileStats
  fsync(fd: number): void
  ftruncate(fd: number, length: number): void
  fchmod(fd: number, mode: number): void
  chmod(path: string, mode: number): void
  mkdir(path: string, mode: number): void
  rmdir(path: string): void
  unlink(path: string): void
}

export type FileStats = Pick<fs.Stats, 'dev' | 'ino' | 'mode' | 'size' | 'mtimeMs'>

/** Identifies the files that stall together with their disk: a device number, or a folder until that is known. */
export type Volume = number | string

interface Job extends FsCall {
  readonly volume: Volume
  readonly signal: AbortSignal | undefined
  readonly done: FsCallback
}

/** A thread and the jobs assigned to it. */
interface Runner {
  readonly thread: Thread
  /** The thread is running the first of these jobs, and the others wait behind it. */
  readonly jobs: Job[]
  /** Ticks since the thread last made progress. By wall time, a busy main thread would make this one look hung. */
  age: number
}

const TICK_MS = 100
const HUNG_AFTER_TICKS = 3
const SPARE_IDLE_TICKS = 20
/** Once this many operations hang, their volumes get no further threads. */
const MAX_HUNG = 8
/** A backlog of this many jobs for this many ticks starts a spare thread, which takes many jobs in one message. */
const BACKLOG = { jobs: 16, ticks: 2 }
/** Half of libuv's pool stays free for compression, name look-ups and the like. */
const POOL_SHARE = Math.max(1, Math.floor((Number(process.env.UV_THREADPOOL_SIZE) || 4) / 2))

// This state is per process because libuv's pool is. With a share for each server, hung disks could fill the pool.
/** The runners on libuv's pool come first in the set, so they get jobs before any spare thread does. */
const runners = new Set<Runner>(Array.from({ length: POOL_SHARE }, () => ({ thread: poolThread(), jobs: [], age: 0 })))
const waiting = new Map<Volume, Set<Job>>()
let backlogTicks = 0
let ticker: NodeJS.Timeout | undefined
let dispatchIsDue = false

/**
 * Runs a file operation off the main thread. An operation that hangs in the kernel cannot be cancelled, and blocks its
 * thread. So only a share of libuv's pool is used, and if all of that share hangs, spare threads serve the other files.
 * An operation whose `signal` is aborted before its turn is not run.
 */
export function fsCall<Name extends keyof Operations>(
  volume: Volume,
  name: Name,
  args: Parameters<Operations[Name]>,
  signal?: AbortSignal,
): Promise<ReturnType<Operations[Name]>> {
  return new Promise((resolve, reject) => {
    const done: FsCallback = (error, result) =>
      error ? reject(error) : resolve(result as ReturnType<Operations[Name]>)
    enqueue({ volume, name, args, signal, done })
    ticker ??= setInterval(tick, TICK_MS)
    dispatchSoon()
  })
}

function enqueue(job: Job): void {
  waiting.set(job.volume, (waiting.get(job.volume) ?? new Set<Job>()).add(job))
}

/** While a spare thread exists, dispatch waits a turn of the event loop, so that its jobs go in one message. */
function dispatchSoon(): void {
  if (runners.size === POOL_SHARE) dispatch()
  else if (!dispatchIsDue) {
    dispatchIsDue = true
    setImmediate(dispatch)
  }
}

function dispatch(): void {
  dispatchIsDue = false
  for (const runner of runners) if (runner.jobs.length === 0 && waiting.size > 0) assignJobs(runner)
  // A waiting job may need a tick to be moved off a hung thread, so the ticker keeps the process alive while jobs run.
  if (isBusy()) ticker?.ref()
  else ticker?.unref()
}

function assignJobs(runner: Runner): void {
  const { thread, jobs } = runner
  const hung = hungVolumes()
  while (jobs.length < thread.capacity) {
    const volume = nextVolume(hung)
    if (volume === undefined) break
    const job = takeJob(volume)
    if (job.signal?.aborted) job.done(job.signal.reason)
    else jobs.push(job)
  }
  if (jobs.length === 0) return
  runner.age = 0
  thread.run(jobs, (error, result) => {
    runner.age = 0
    jobs.shift()?.done(error, result)
    if (jobs.length === 0) dispatchSoon()
  })
}

const isBusy = (): boolean => [...runners].some(({ jobs }) => jobs.length > 0)

const isHung = ({ jobs, age }: Runner): boolean => jobs.length > 0 && age >= HUNG_AFTER_TICKS

function hungVolumes(): Volume[] {
  const hung: Volume[] = []
  for (const runner of runners) if (isHung(runner)) hung.push((runner.jobs[0] as Job).volume)
  return hung
}

/** Picks the next volume round-robin, preferring volumes on which no operation hangs. */
function nextVolume(hung: readonly Volume[]): Volume | undefined {
  for (const volume of waiting.keys()) if (!isSuspect(volume, hung)) return volume
  return hung.length < MAX_HUNG ? waiting.keys().next().value : undefined
}

/**
 * Whether an operation on this volume is likely to hang. Sifting can make a folder for each value, so a folder is also
 * suspect when many folders with the same parent hang.
 */
function isSuspect(volume: Volume, hung: readonly Volume[]): boolean {
  if (hung.includes(volume)) return true
  if (typeof volume === 'number' || hung.length < MAX_HUNG) return false
  return hung.filter((other) => typeof other === 'string' && dirname(other) === dirname(volume)).length >= MAX_HUNG
}

function takeJob(volume: Volume): Job {
  const jobs = waiting.get(volume) as Set<Job>
  const job = jobs.values().next().value as Job
  jobs.delete(job)
  waiting.delete(volume)
  if (jobs.size > 0) waiting.set(volume, jobs)
  return job
}

function tick(): void {
  for (const runner of runners) {
    const { thread, jobs } = runner
    runner.age++
    if (thread instanceof SpareThread) thread.collect()
    if (isHung(runner)) for (const job of jobs.splice(jobs.length - thread.cancelPending())) enqueue(job)
    else if (thread instanceof SpareThread && runner.age > SPARE_IDLE_TICKS) {
      runners.delete(runner)
      thread.end()
    }
  }
  let queued = 0
  for (const jobs of waiting.values()) queued += jobs.size
  backlogTicks = queued >= BACKLOG.jobs ? backlogTicks + 1 : 0
  if (needsSpare()) runners.add({ thread: new SpareThread(), jobs: [], age: 0 })
  dispatch()
  if (runners.size > POOL_SHARE || isBusy()) return
  clearInterval(ticker)
  ticker = undefined
}

function needsSpare(): boolean {
  if (nextVolume(hungVolumes()) === undefined) return false
  const working = [...runners].filter((runner) => !isHung(runner))
  if (working.some(({ thread }) => thread instanceof SpareThread)) return false
  return working.length === 0 || backlogTicks >= BACKLOG.ticks
}
