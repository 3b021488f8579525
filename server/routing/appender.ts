import { TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import type { Reporter } from '../../core/status.js'
import type { PatternScope } from '../layouts/pattern/word.js'
import type { Scope } from '../settings/scope.js'
import type { Settings } from '../settings/settings.js'
import type { SharedResources } from './resources.js'
import type { Storage } from './storage.js'

/**
 * Names an appended event when a sink rejects it or gives it back: its position among all that the pipeline accepted.
 * Keeping an object for each event until it is written would burden the garbage collector, and cost much of the speed.
 */
export type Receipt = number

export interface HeldEvent {
  readonly event: LogEvent
  readonly receipt: Receipt
}

/**
 * Stands in for an event of which a replaced appender had kept only the text. An appender that writes text writes
 * `formatted` as it is, and any other sees that text as the message.
 */
export interface FormattedEvent extends LogEvent {
  readonly formatted: string
  /** The value that the event was sifted by, if it was. */
  readonly siftValue?: string
}

export const isFormatted = (event: LogEvent): event is FormattedEvent => 'formatted' in event

/** A destination that is written at its own pace: an appender, or one file of a sifting appender. */
export interface Sink {
  /** Takes the event into a buffer, without waiting for anything. If it throws, the event is rejected. */
  append(event: LogEvent, receipt: Receipt): void
  /**
   * Resolves once every event appended before the call has met the plan's `guarantee`, or has been rejected or
   * withdrawn. A sink that holds events through an outage takes as long as the outage. If the promise rejects, every
   * event appended since the previous flush counts as rejected.
   */
  flush(): Promise<void>
  /**
   * Gives back, in order, the unflushed events that the sink cannot write, and never writes them. The pipeline moves
   * them to the appender that a reload has put in its place. That appender is paused meanwhile, so this must settle
   * within seconds. A sink that keeps some events, because their write hangs, is asked again while it has a problem.
   */
  withdraw?(): Promise<readonly HeldEvent[]>
}

/**
 * Where events go. `append` and `flush` are the whole mechanism behind backpressure, acknowledgements, reload and
 * shutdown: the pipeline appends a batch, flushes, and stops reading while too much is waiting on a flush.
 */
export interface Appender extends Sink {
  /**
   * Called once the configuration has been accepted, before the first event. Until then an appender may hold what it
   * needs, but must change nothing. If it is closed without this call, it leaves no trace.
   */
  start?(): void
  /**
   * For an appender with many files: the sink that is to take this event in the appender's place, so that a stuck file
   * holds up only the clients that log to it. `client` is the same object for all the events of one sender.
   */
  sinkFor?(event: LogEvent, client: object): Sink
  /**
   * Called when a stop has run out of time. Writes nothing further, and gives the number of events that were appended
   * and are neither written nor reported as dropped. It settles within a moment, even if a write hangs.
   */
  abandon?(): Promise<number>
  /** Writes what is left, then closes files and sockets. Nothing is appended afterwards. */
  close(): Promise<void>
  /** Why the appender cannot write just now, or undefined while all is well. */
  readonly problem?: string | undefined
  /** The part of opening that takes time. It rejects with a coded error, and the appender must then be closed. */
  readonly ready?: Promise<void> | undefined
}

/** What an acknowledgement is worth for one appender. `tlslogd check` prints it. */
export interface Guarantee {
  /**
   * Where an event is once `flush` has resolved: on the disk, handed to the operating system or stored by a broker, in
   * a spool that overflows into memory, or in a queue in memory.
   */
  readonly flush: 'synced' | 'written' | 'spooled' | 'queued'
  /** Whether an appender that cannot keep up holds events and slows their senders, or drops them. */
  readonly whenFull: 'hold' | 'drop'
}

export const WRITTEN: Guarantee = { flush: 'written', whenFull: 'hold' }
export const QUEUED: Guarantee = { flush: 'queued', whenFull: 'drop' }

export const DROP_REASONS = [
  'queue_full',
  'appender_failed',
  'output_closed',
  'undeliverable',
  'too_large',
  'shutdown',
] as const
export type DropReason = (typeof DROP_REASONS)[number]

/** What the daemon lends to an appender. */
export interface AppenderContext {
  /** The appender's name, and for a child of a sifting appender its value too. It is the same after a reload. */
  readonly id: string
  readonly status: Reporter
  readonly resources: SharedResources
  /**
   * Gives up on events whose flush has not resolved yet, such as the one being appended. They are counted and reported,
   * and their senders are told. `cause` names why, and the fix.
   */
  rejected(receipts: readonly Receipt[], reason: DropReason, cause: string): void
  /** Counts and reports events that were lost from a queue or spool after their flush had resolved. */
  dropped(count: number, reason: DropReason, cause: string): void
  /** The daemon's clock, in milliseconds since 1970. */
  now(): number
}

/** A checked `<appender>`. Making one touches nothing; `open` does, and throws a coded error if it cannot. */
export interface AppenderPlan {
  readonly guarantee: Guarantee
  /** Where the appender's files are, if it writes any. */
  readonly storage?: Storage | undefined
  open(context: AppenderContext): Appender
}

/** The plan that a reader returns after it has reported a configuration error. */
export const INVALID_PLAN: AppenderPlan = {
  guarantee: WRITTEN,
  open() {
    throw new TlslogdError('E_CONFIG', 'the settings of this appender have errors; run tlslogd check and correct them')
  },
}

/** The value that an event is sifted by, as the client sent it. Null or undefined selects the default value. */
export type DiscriminatorFunction = (event: LogEvent) => string | null | undefined

/** What an appender may ask of the configuration around it while it reads its own settings. */
export interface AppenderScope extends Scope, PatternScope {
  /** Reads an `<appender>` that is nested in another one. */
  readAppender(settings: Settings): AppenderPlan | undefined
  /** Reads a `<discriminator>` if its class is a plug-in. */
  plugInDiscriminator?(settings: Settings): DiscriminatorFunction | undefined
}

export type AppenderReader = (settings: Settings, scope: AppenderScope) => AppenderPlan
