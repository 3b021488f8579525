// A session sits between a link and the pipeline, and owns one protocol's framing and replies. Rates, memory, timeouts
// and the stop are the `Connection`'s business, and the same for all. stream.ts is the simplest session.
import type { LogEvent } from '../../../core/event/event.js'
import type { Decoder } from '../../../core/formats/decoder.js'
import type { DetectOptions } from '../../../core/formats/detect.js'
import type { OtlpOptions } from '../../../core/formats/otlp/record.js'
import type { Link } from '../../net/link.js'
import type { Producer } from '../../routing/producer.js'
import type { Limits } from '../../settings/limits.js'

/** What a connection gives to its session. */
export interface SessionHost {
  readonly link: Pick<Link, 'write' | 'end' | 'reset' | 'drain'>
  /** Tells the outcomes of the events that `next` has returned or that a decoder has skipped. */
  readonly producer: Pick<Producer, 'count' | 'hasRejections' | 'whenSettled'>
  readonly limits: Limits
  /** The options for any decoder of this client's bytes. */
  readonly decoding: DetectOptions & OtlpOptions
  /** Whether events of this client, from any of its connections, wait for a destination that has stalled. */
  readonly isClientStalled: boolean
  /** Reports a warning whose text follows the client's name. */
  warn(text: string, code: 'E_DROPPED' | 'E_LIMIT' | 'E_STREAM_CORRUPT' | 'E_NOT_ALLOWED'): void
  /** Gives the operator a piece of advice once, however many clients call for it. */
  advise(text: string): void
  /** Has `next`, `memory` and `wantsBytes` looked at again, after a change that no call from the connection caused. */
  wake(): void
  /** Takes no further event, and calls the session's `close`. */
  close(): void
}

/** Why a connection is closed. With `ofEvent`, the cause is the event that was being read. */
export interface Fault {
  readonly reason: string
  readonly ofEvent: boolean
}

/** If `next` throws, the connection reports the error and is closed. */
export interface Session
  extends Pick<Decoder, 'format' | 'weight' | 'memory' | 'midEvent' | 'mayHaveEnded' | 'push' | 'next' | 'shed'> {
  /** Called when a reload has changed the host's limits. */
  applyLimits?(limits: Limits): void
  /**
   * For a session that bounds its own input: whether the link is to be read. Any other session is read whenever it has
   * no event left and the pipeline has room.
   */
  readonly wantsBytes?: boolean
  /** Called after a run of events has entered the pipeline, so that the session can ask for their outcomes. */
  acknowledge?(): void
  /** Called every second. `hasUnread` tells whether the client has sent more than has been handed on. */
  heartbeat?(hasUnread: boolean): void
  /** Returns the event that the end of the input, or a timeout, has left without its delimiter. */
  lastEvent?(cause: 'end' | 'timeout'): LogEvent | undefined
  /**
   * Called once the link has ended and `next` has returned undefined. A session that has this method closes the
   * connection itself, when it has finished with what it received.
   */
  ended?(): void
  /** Begins an orderly stop, which the link's end or the session must complete within `grace` milliseconds. */
  stop(grace: number): void
  /** Called when the grace has passed. `next` is then called for whatever is left, however full the pipeline is. */
  overdue?(): void
  /** Frees the session's memory, sends the last replies, ends or resets the link, and then calls `done`. */
  close(fault: Fault | undefined, done: () => void): void
}
