import type fs from 'node:fs'
import { dirname } from 'node:path'
import { type Call, type Done, poolThread, SpareThread, type Thread } from './threads.js'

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

/**
 * A group of files that stall together when their disk does: a device's number, or a folder until its device is known.
 */
export type Volume = number | string

interface Job extends Call {
  readonly volume: Volume
  readonly signal: AbortSignal | undefined
  readonly done: Done
}

/** A thread, and what it has been given. */
interface Runner {
  readonly thread: Thread
  /** The thread is running the first of these jobs, and the others wait behind it. */
  readonly jobs: Job[]
  /**
   * Ticks since the thread last took or finished a job. With a clock instead, a busy main thread would make this one
   * look hung.
   */
  age: number
}

const TICK_MS = 100
const HUNG_AFTER_TICKS = 3
const SPARE_LIFE_TICKS = 20
/** Once this many operations hang, their volumes get no further threads. */
const MAX_HUNG = 8
/** A spare thread is started when this many jobs wait for this many ticks, since it takes many jobs in one message. */
const RUSH = { jobs: 16, ticks: 2 }
/** Half of libuv's pool stays free for compression, name look-ups and the like. */
const POOL_SHARE = Math.max(1, Math.floor((Number(process.env.UV_THREADPOOL_SIZE) || 4) / 2))

// This state is per process because libuv's pool is. With a share for each server, hung disks could fill the pool.
/** The runners on libuv's pool come first in the set, so they get jobs before any spare thread does. */
const runners = new Set<Runner>(Array.from({ length: POOL_SHARE }, () => ({ thread: poolThread(), jobs: [], age: 0 })))
const waiting = new Map<Volume, Set<Job>>()
let rushTicks = 0
let ticker: NodeJS.Timeout | undefined
let dispatchIsDue = false

/**
 * Runs a file operation off the main thread. An operation that hangs in the kernel cannot be cancelled, and blocks its
 * thread. So only a share of libuv's pool is used, and if all of that share hangs, spare threads serve the other files.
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
    enqueue({ volume, name, args, signal, done })
    ticker ??= setInterval(tick, TICK_MS)
    dispatchSoon()
  })
}

function enqueue(job: Job): void {
  waiting.set(job.volume, (waiting.get(job.volume) ?? new Set<Job>()).add(job))
}

/** While there is a spare thread, the jobs of one turn of the event loop are gathered for it. */
function dispatchSoon(): void {
  if (runners.size === POOL_SHARE) dispatch()
  else if (!dispatchIsDue) {
    dispatchIsDue = true
    setImmediate(dispatch)
  }
}

function dispatch(): void {
  dispatchIsDue = false
  for (const runner of runners) if (runner.jobs.length === 0 && waiting.size > 0) employ(runner)
  // A waiting job may need a tick to be moved off a hung thread, so the ticker keeps the process alive while jobs run.
  if (isBusy()) ticker?.ref()
  else ticker?.unref()
}

function employ(runner: Runner): void {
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

/** Volumes take turns, and those on which nothing hangs come first. */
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
    if (isHung(runner)) for (const job of jobs.splice(jobs.length - thread.recall())) enqueue(job)
    else if (thread instanceof SpareThread && runner.age > SPARE_LIFE_TICKS) {
      runners.delete(runner)
      thread.end()
    }
  }
  let queued = 0
  for (const jobs of waiting.values()) queued += jobs.size
  rushTicks = queued >= RUSH.jobs ? rushTicks + 1 : 0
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
  return working.length === 0 || rushTicks >= RUSH.ticks
}
