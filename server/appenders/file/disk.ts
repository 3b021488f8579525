import fs from 'node:fs'
import { dirname } from 'node:path'
import { type Done, SpareThread } from './spare-thread.js'

/** The functions of `node:fs` that a log file needs. A `Stats` may come without its methods. */
interface Operations {
  open(path: string, flags: number): number
  close(fd: number): void
  /** The buffer must be shared memory, since another thread may fill it. */
  read(fd: number, buffer: Uint8Array, offset: number, length: number, position: number): number
  write(fd: number, buffer: Uint8Array, offset: number, length: number): number
  stat(path: string): FileStats
  fstat(fd: number): FileStats
  fsync(fd: number): void
  ftruncate(fd: number, length: number): void
  mkdir(path: string): void
  rmdir(path: string): void
  unlink(path: string): void
}

export type FileStats = Pick<fs.Stats, 'dev' | 'ino' | 'mode' | 'size' | 'mtimeMs'>

/** What hangs together: the number of a device, or a folder for as long as its device is not known. */
export type Volume = number | string

/** Runs one operation at a time. */
interface Thread {
  run(name: string, args: readonly unknown[], done: Done): void
}

interface Job {
  readonly volume: Volume
  readonly name: keyof Operations
  readonly args: readonly unknown[]
  readonly signal: AbortSignal | undefined
  readonly done: Done
  /** How many ticks it has been running for. Unlike a clock, ticks do not count a busy main thread against it. */
  age: number
}

const TICK_MS = 100
const HUNG_AFTER_TICKS = 3
/** Once this many operations hang, their volumes get no further threads. */
const MAX_HUNG = 8
/** Half of libuv's pool stays free for compression, name look-ups and the like. */
const POOL_SHARE = Math.max(1, Math.floor((Number(process.env.UV_THREADPOOL_SIZE) || 4) / 2))

const poolThread = (): Thread => ({
  run: (name, args, done) => Reflect.apply(Reflect.get(fs, name), fs, [...args, done]),
})

const idle: Thread[] = Array.from({ length: POOL_SHARE }, poolThread)
const running = new Set<Job>()
const waiting = new Map<Volume, Set<Job>>()
let ticker: NodeJS.Timeout | undefined

/**
 * Runs a file operation off the main thread. One that hangs in the kernel cannot be called back, and keeps its thread.
 * So only a share of libuv's pool is ever at stake, and when all of that hangs, spare threads serve the other files.
 * An operation whose `signal` is aborted before its turn is not run.
 */
export function onDisk<Name extends keyof Operations>(
  volume: Volume,
  name: Name,
  args: Parameters<Operations[Name]>,
  signal?: AbortSignal,
): Promise<ReturnType<Operations[Name]>> {
  return new Promise((resolve, reject) => {
    const done: Done = (error, result) => (error ? reject(error) : resolve(result as ReturnType<Operations[Name]>))
    waiting.set(volume, (waiting.get(volume) ?? new Set<Job>()).add({ volume, name, args, signal, done, age: 0 }))
    ticker ??= setInterval(tick, TICK_MS).unref()
    dispatch()
  })
}

function dispatch(): void {
  while (idle.length > 0) {
    const volume = nextVolume()
    if (volume === undefined) return
    const job = takeJob(volume)
    if (job.signal?.aborted) job.done(job.signal.reason)
    else run(job, idle.pop() as Thread)
  }
}

function run(job: Job, thread: Thread): void {
  const finish: Done = (error, result) => {
    running.delete(job)
    // The pool is the quicker way, so it is kept at the end that is taken first.
    if (thread instanceof SpareThread) idle.unshift(thread)
    else idle.push(thread)
    job.done(error, result)
    dispatch()
  }
  running.add(job)
  try {
    thread.run(job.name, job.args, finish)
  } catch (error) {
    queueMicrotask(() => finish(error as Error))
  }
}

/** Volumes take turns, and those on which nothing hangs come first. */
function nextVolume(): Volume | undefined {
  const hung: Volume[] = []
  for (const { age, volume } of running) if (age >= HUNG_AFTER_TICKS) hung.push(volume)
  for (const volume of waiting.keys()) if (!isSuspect(volume, hung)) return volume
  return hung.length < MAX_HUNG ? waiting.keys().next().value : undefined
}

/** Sifting can make a folder for each value, so many hung folders side by side speak against their neighbours too. */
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
  for (const job of running) job.age++
  if (running.size === 0) rest()
  else if (idle.length === 0 && [...running].every(({ age }) => age >= HUNG_AFTER_TICKS)) idle.push(new SpareThread())
  dispatch()
}

function rest(): void {
  clearInterval(ticker)
  ticker = undefined
  while (idle[0] instanceof SpareThread) (idle.shift() as SpareThread).end()
}
