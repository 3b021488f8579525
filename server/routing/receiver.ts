import type { Format } from '../../core/formats/decoder.js'
import type { StatusLog } from '../../core/status.js'
import type { Endpoint } from '../../core/text/endpoint.js'
import type { Limits } from '../settings/limits.js'
import type { Scope } from '../settings/scope.js'
import type { Settings } from '../settings/settings.js'
import type { Counters } from './counters.js'
import type { Pipeline } from './pipeline.js'

/** What the daemon lends to a receiver. */
export interface ReceiverContext {
  readonly log: StatusLog
  readonly counters: Counters
  readonly pipeline: Pipeline
  /** The current limits, which a reload may change. */
  readonly limits: Limits
}

/** A checked `<receiver>`. Making one touches nothing; `open` does, and rejects with a coded error if it cannot. */
export interface ReceiverPlan<Context extends ReceiverContext = ReceiverContext> {
  readonly kind: string
  /** Names what the receiver occupies, such as `listen on 127.0.0.1:4560`. A reload keeps it if the key is unchanged. */
  readonly key: string
  /** What it takes on its connections. Absent for a receiver that reads no sockets. */
  readonly formats?: readonly Format[]
  /** Throws if `open` is bound to fail. A second server that is started by mistake must not touch the first's files. */
  preflight?(): void
  open(context: Context): Promise<Receiver>
}

export interface Receiver {
  /** Where it listens, if it does. */
  readonly endpoint?: Endpoint
  /** For a receiver that dials or reads a stream: why it cannot receive just now, or undefined while all is well. */
  readonly problem?: string | undefined
  /** Called once the configuration has been accepted. Until then a receiver holds its port, and talks to nobody. */
  start(): void
  /** Takes on the settings of a plan with its own key. */
  update(plan: ReceiverPlan): void
  /** Takes no new connections, reads what is in flight for `grace` milliseconds at most, and closes. */
  stop(grace: number): Promise<void>
}

export type ReceiverReader<Context extends ReceiverContext = ReceiverContext> = (
  settings: Settings,
  scope: Scope,
) => ReceiverPlan<Context> | undefined
