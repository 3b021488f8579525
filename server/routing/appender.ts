import { TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import type { Reporter } from '../../core/status.js'
import type { PatternScope } from '../layouts/pattern/word.js'
import type { Scope } from '../settings/scope.js'
import type { Settings } from '../settings/settings.js'
import type { Storage } from './storage.js'

/** Something that events are written to at a pace of its own: an appender, or one file of a sifting appender. */
export interface Sink {
  /**
   * Resolves once all that was appended before the call is written. A sink that cannot write keeps its buffer and
   * tries again, so this may take as long as the outage does.
   */
  flush(): Promise<void>
}

/**
 * Where events go. `append` and `flush` are the whole mechanism behind backpressure, acknowledgements, reload and
 * shutdown: the daemon appends a batch, flushes, and stops reading while too much is waiting on a flush.
 */
export interface Appender extends Sink {
  /**
   * Called once the configuration has been accepted, before the first event. Until then an appender may hold what it
   * needs, but must change nothing. If it is closed without this call, it leaves no trace.
   */
  start?(): void
  /**
   * Called after `start`, with the appender of the same name that a reload is about to close. If that one cannot write,
   * this one may take over what it holds. Its flushes then resolve once this one has written those events.
   */
  succeed?(replaced: Appender): void
  /** Takes the event into a buffer, without waiting for anything. */
  append(event: LogEvent): void
  /**
   * For an appender with many files: takes the place of `append`, and gives the sink that has the event. The daemon
   * flushes that sink rather than the appender, so that a stuck file holds up only the clients that log to it.
   */
  appendToSink?(event: LogEvent): Sink
  /**
   * Called when a stop has run out of time. Writes nothing further, and gives the number of events that were appended
   * and are neither written nor reported as dropped. It settles within a moment, even if a write hangs.
   */
  abandon?(): Promise<number>
  /** Writes what is left, then lets go of files and sockets. Nothing is appended afterwards. */
  close(): Promise<void>
  /** Why it cannot write just now, or undefined while all is well. */
  readonly problem?: string | undefined
  /** The part of opening that takes time. It rejects with a coded error, and the appender must then be closed. */
  readonly ready?: Promise<void> | undefined
}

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
  readonly status: Reporter
  /** Counts and reports events that this appender gave up on. `cause` names why, and the fix. */
  dropped(count: number, reason: DropReason, cause: string): void
  /** The daemon's clock, in milliseconds since 1970. */
  now(): number
}

/** A checked `<appender>`. Making one touches nothing; `open` does, and throws a coded error if it cannot. */
export interface AppenderPlan {
  /** For one that writes files. */
  readonly storage?: Storage | undefined
  open(context: AppenderContext): Appender
}

/** What a reader gives after it has filed an error. */
export const UNUSABLE: AppenderPlan = {
  open() {
    throw new TlslogdError('E_CONFIG', 'the settings of this appender have errors; run tlslogd check and correct them')
  },
}

/** The value that an event is sifted by, as the client sent it. Nothing stands for the default. */
export type Discriminate = (event: LogEvent) => string | null | undefined

/** What an appender may ask of the configuration around it while it reads its own settings. */
export interface AppenderScope extends Scope, PatternScope {
  /** Reads an `<appender>` that is nested in another one. */
  readAppender(settings: Settings): AppenderPlan | undefined
  /** Reads a `<discriminator>` if its class is a plug-in. */
  plugInDiscriminator?(settings: Settings): Discriminate | undefined
}

export type AppenderReader = (settings: Settings, scope: AppenderScope) => AppenderPlan
