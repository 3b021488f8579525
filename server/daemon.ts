// The running server. Start at `Daemon.start`: it loads the configuration (assembly/), opens the pipeline with its
// appenders (routing/), and then the receivers. index.ts wraps it for embedding, and cli/ for the command line.
import { messageOf } from '../core/errors.js'

import { lazyLoader } from '../core/lazy.js'
import { expiryWarnings } from '../core/ssl/audit.js'
import type { StatusLog } from '../core/status.js'
import type { Endpoint } from '../core/text/endpoint.js'
import { MINUTE_MS } from '../core/time/units.js'
import { withTimeout } from '../core/time/waiting.js'
import { type Configuration, type Invocation, loadConfiguration } from './assembly/configuration.js'
import { reportConfiguration, reportFailure } from './assembly/report.js'
import type { DiskBudget } from './disk-budget/budget.js'
import { FileRegistry } from './files/registry.js'
import { inProcessTerminator, type Terminator } from './net/terminator.js'
import { DailyQuota, quotaFileOf } from './protection/quota.js'
import { ConnectionRegistry } from './receivers/connection-registry.js'
import type { SocketContext } from './receivers/socket-receiver.js'
import { Counters } from './routing/counters.js'
import { MAX_KNOWN_CLIENTS } from './routing/known-clients.js'
import { Pipeline } from './routing/pipeline.js'
import type { Receiver, ReceiverPlan } from './routing/receiver.js'
import type { IndexScheduler } from './search/index/scheduler.js'
import type { Limits } from './settings/limits.js'
import { ConfigError } from './settings/problems.js'
import { watchFiles } from './watch.js'

const load = lazyLoader(import.meta.url)

const STORE_WATCH_MS = 1000
/** Indexing begins after this time, so that it does not compete with the clients that reconnect at a start. */
const INDEXING_DELAY_MS = 2000
/** The appenders are closed after this share of `stopTimeout`, even if a receiver has not finished. */
const READING_SHARE = 0.75

type Reloadable = 'configuration' | 'certificates'

/** Owns the configuration in force and the components opened from it, through start, reloads and stop. */
export class Daemon implements SocketContext {
  readonly log: StatusLog
  readonly counters: Counters
  readonly pipeline: Pipeline
  readonly connections: ConnectionRegistry
  /** The latest failure of each kind of reload, until a reload that reads the same files succeeds. */
  readonly failedReloads = new Map<Reloadable, { readonly time: number; readonly problem: string }>()
  terminator: Terminator = inProcessTerminator
  readonly #invocation: Invocation
  #configuration: Configuration
  readonly #receivers = new Map<string, Receiver>()
  /** The stops of removed receivers that are still reading events in flight. */
  readonly #stoppingReceivers = new Set<Promise<void>>()
  readonly #expiryTimer = setInterval(() => this.#warnOfExpiry(), MINUTE_MS).unref()
  #expiryCheckedAt = Date.now()
  #indexingTimer: NodeJS.Timeout | undefined
  #indexing: IndexScheduler | undefined
  #endStoreWatch: (() => void) | undefined
  #endConfigurationWatch: (() => void) | undefined
  #quota: DailyQuota | undefined
  #diskBudget: DiskBudget | undefined
  #reloading: Promise<unknown> = Promise.resolve()
  #stopped: Promise<boolean> | undefined

  private constructor(
    invocation: Invocation,
    configuration: Configuration,
    log: StatusLog,
    counters: Counters,
    pipeline: Pipeline,
  ) {
    this.log = log
    this.counters = counters
    this.#invocation = invocation
    this.#configuration = configuration
    this.pipeline = pipeline
    this.connections = new ConnectionRegistry(configuration.limits, this.pipeline, counters)
    counters.clients.onFull = () => {
      const effect = 'further clients are served, but have no metrics of their own'
      log.reporter('clients').warn(`the list of known clients is full at ${MAX_KNOWN_CLIENTS} names; ${effect}`)
    }
  }

  static async start(invocation: Invocation, log: StatusLog, workers = 0): Promise<Daemon> {
    const readAt = Date.now()
    const configuration = await loadConfiguration(invocation, log.reporter('plug-in'))
    reportConfiguration(log, configuration)
    for (const plan of configuration.receivers) plan.preflight?.()
    const counters = new Counters()
    const pipeline = await Pipeline.open(configuration, log, counters)
    const daemon = new Daemon(invocation, configuration, log, counters, pipeline)
    try {
      if (workers > 0) {
        const { WorkerPool } = load<typeof import('./net/workers/pool.js')>('./net/workers/pool.js')
        daemon.terminator = new WorkerPool(workers, log.reporter('workers'))
      }
      for (const plan of configuration.receivers) daemon.#receivers.set(plan.key, await plan.open(daemon))
    } catch (error) {
      await daemon.stop()
      throw error
    }
    daemon.#applyQuota()
    daemon.#applyDiskBudget()
    pipeline.start()
    for (const receiver of daemon.#receivers.values()) receiver.start()
    daemon.#watchStores(readAt)
    daemon.#watchConfiguration(readAt)
    daemon.#startIndexingSoon()
    return daemon
  }

  get configuration(): Configuration {
    return this.#configuration
  }

  get limits(): Limits {
    return this.#configuration.limits
  }

  /** The bytes that count against `maxDiskUsage`. Undefined without that limit, since nothing is counted then. */
  get diskUsage(): number | undefined {
    return this.#diskBudget?.used
  }

  get stopping(): boolean {
    return this.#stopped !== undefined
  }

  /** Where the receivers listen, in the configuration's order. */
  get endpoints(): Endpoint[] {
    return this.#configuration.receivers.flatMap(({ key }) => this.#receivers.get(key)?.endpoint ?? [])
  }

  /** The receivers that dial or read a stream, and so can fail while the server runs. */
  get sources(): { name: string; kind: string; problem: string | undefined }[] {
    return this.#configuration.receivers.flatMap(({ key, kind }) => {
      const receiver = this.#receivers.get(key)
      return receiver && !receiver.endpoint ? { name: key, kind, problem: receiver.problem } : []
    })
  }

  /** Rereads the configuration, or only its key stores. Resolves to false on failure, and the old settings stay. */
  reload(what: Reloadable = 'configuration'): Promise<boolean> {
    const reloaded = this.#reloading.then(() => !this.stopping && this.#reload(what))
    this.#reloading = reloaded
    return reloaded
  }

  /** Stops within `stopTimeout`. False if events that had been received could not be written in that time. */
  stop(): Promise<boolean> {
    this.#stopped ??= this.#stop()
    return this.#stopped
  }

  async #reload(what: Reloadable): Promise<boolean> {
    const readAt = Date.now()
    const earlier = what === 'certificates' ? this.#configuration : undefined
    try {
      const configuration = await loadConfiguration(this.#invocation, this.log.reporter('plug-in'), earlier)
      await this.#apply(configuration)
      reportConfiguration(this.log, configuration)
      this.counters.reloads.succeeded++
      this.failedReloads.delete('certificates')
      this.failedReloads.delete(what)
      this.log.announce('INFO', 'tlslogd', `reloaded the ${what}`)
      this.#watchStores(readAt)
      if (what === 'configuration') this.#watchConfiguration(readAt)
      return true
    } catch (error) {
      reportFailure(this.log, error)
      if (what === 'configuration' && error instanceof ConfigError) this.#watchConfiguration(readAt, error.files)
      this.counters.reloads.failed++
      this.failedReloads.set(what, { time: Date.now(), problem: messageOf(error) })
      const hasLists = this.#configuration.sslUses.some(({ ssl }) => ssl.audit.revocationLists.length > 0)
      const kept = `the earlier settings stay in force${hasLists ? ', and no new revocation applies' : ''}`
      this.log.announce('ERROR', 'tlslogd', `the ${what} could not be reloaded, so ${kept}`)
      return false
    }
  }

  /** Opens all new components before it starts any, so that a failure leaves the running server unchanged. */
  async #apply(configuration: Configuration): Promise<void> {
    const { receivers: plans, limits } = configuration
    const opened = new Map<string, Receiver>()
    try {
      for (const plan of plans) if (!this.#receivers.has(plan.key)) opened.set(plan.key, await plan.open(this))
      await this.pipeline.reroute(configuration)
    } catch (error) {
      for (const receiver of opened.values()) this.#stopReceiver(receiver)
      throw error
    }
    this.#configuration = configuration
    this.connections.limits = limits
    this.#indexing?.reloaded()
    this.#applyQuota()
    this.#applyDiskBudget()
    this.#updateReceivers(plans)
    for (const [key, receiver] of opened) {
      this.#receivers.set(key, receiver)
      receiver.start()
    }
  }

  /** The counts are kept through a reload that takes the limit out, in case another brings it back. */
  #applyQuota(): void {
    const limit = this.limits.maxBytesPerDay
    if (limit < Infinity) {
      this.#quota ??= new DailyQuota(limit, quotaFileOf(this.#invocation.file), this.log.reporter('limits'))
      this.#quota.limit = limit
    }
    this.pipeline.quota = limit < Infinity ? this.#quota : undefined
  }

  #applyDiskBudget(): void {
    const limit = this.limits.maxDiskUsage
    if (limit === Infinity) {
      this.#diskBudget?.close()
      this.#diskBudget = undefined
      return
    }
    const { DiskBudget } = load<typeof import('./disk-budget/budget.js')>('./disk-budget/budget.js')
    const { searchSourcesOf } = load<typeof import('./search/sources.js')>('./search/sources.js')
    const files = this.pipeline.resources.singleton(FileRegistry)
    this.#diskBudget ??= new DiskBudget(files, this.counters, this.log.reporter('limits'))
    this.#diskBudget.configure(limit, searchSourcesOf(this.#configuration))
  }

  #updateReceivers(plans: readonly ReceiverPlan[]): void {
    for (const [key, receiver] of this.#receivers) {
      const plan = plans.find((candidate) => candidate.key === key)
      if (plan) receiver.update(plan)
      else {
        this.#receivers.delete(key)
        this.#stopReceiver(receiver)
      }
    }
  }

  /** A receiver gets half of `stopTimeout` to read what is in flight, which leaves the rest for writing. */
  #stopReceiver(receiver: Receiver): void {
    const left = receiver
      .stop(this.#configuration.limits.stopTimeout / 2)
      .then(() => void this.#stoppingReceivers.delete(left))
    this.#stoppingReceivers.add(left)
  }

  #startIndexingSoon(): void {
    this.#indexingTimer = setTimeout(() => {
      try {
        const { IndexScheduler } = load<typeof import('./search/index/scheduler.js')>('./search/index/scheduler.js')
        const { searchSourcesOf } = load<typeof import('./search/sources.js')>('./search/sources.js')
        const files = this.pipeline.resources.singleton(FileRegistry)
        const sources = () => searchSourcesOf(this.#configuration)
        this.#indexing = new IndexScheduler(files, sources, this.log.reporter('index'))
      } catch (error) {
        // Loading a module fails while the process has no file descriptor to spare.
        this.log.reporter('index').warn(`indexing cannot start yet: ${messageOf(error)}`)
        this.#startIndexingSoon()
      }
    }, INDEXING_DELAY_MS).unref()
  }

  #watchStores(readAt: number): void {
    const stores = this.#configuration.sslUses.flatMap(({ ssl }) => ssl.files)
    this.#endStoreWatch?.()
    this.#endStoreWatch = watchFiles(stores, STORE_WATCH_MS, readAt, () => this.reload('certificates'))
  }

  #watchConfiguration(readAt: number, more: readonly string[] = []): void {
    const { snapshot, scanPeriod } = this.#configuration
    this.#endConfigurationWatch?.()
    if (scanPeriod === undefined) return
    this.#endConfigurationWatch = watchFiles([...snapshot.keys(), ...more], scanPeriod, readAt, () => this.reload())
  }

  #warnOfExpiry(): void {
    const [lastCheck, now] = [this.#expiryCheckedAt, Date.now()]
    this.#expiryCheckedAt = now
    for (const { owner, ssl } of this.#configuration.sslUses) {
      for (const warning of expiryWarnings(ssl.audit, now, lastCheck)) this.log.announce('WARN', owner, warning)
    }
  }

  async #stop(): Promise<boolean> {
    const { stopTimeout } = this.#configuration.limits
    const start = performance.now()
    const timeLeft = (share: number) => Math.max(0, start + share * stopTimeout - performance.now())
    clearTimeout(this.#indexingTimer)
    this.#indexing?.stop()
    await withTimeout(timeLeft(READING_SHARE), this.#reloading)
    clearInterval(this.#expiryTimer)
    this.#endStoreWatch?.()
    this.#endConfigurationWatch?.()
    this.#updateReceivers([])
    await withTimeout(timeLeft(READING_SHARE), Promise.all(this.#stoppingReceivers))
    const [complete = false] = await Promise.all([
      withTimeout(
        timeLeft(1),
        this.pipeline.close().then(() => true),
      ),
      this.terminator.close(),
      this.#quota && withTimeout(timeLeft(1), this.#quota.close()),
    ])
    if (!complete) await this.pipeline.abandon()
    this.#diskBudget?.close()
    this.log.summarise()
    return complete
  }
}
