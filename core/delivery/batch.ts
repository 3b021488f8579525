import { TlslogdError } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import { JavaDecoder } from '../formats/java/decoder.js'
import { type EncodedRun, HEADER_BYTES, JavaEncoder } from '../formats/java/encoder.js'

/** A run and its place in a queue, which numbers all the events that ever pass through it from 0. */
export interface QueuedRun extends EncodedRun {
  readonly first: number
}

export const endOf = ({ first, count }: QueuedRun): number => first + count

/** Our own encoder wrote these bytes, so the limits are wide enough for anything that it can write. */
const LIMITS = { maxEventSize: 2 ** 31, maxDepth: 2000, maxCollectionLength: 2 ** 31, maxRetainedSize: 2 ** 32 }

/** The events of a run. If its bytes are cut short or damaged, they end with the last whole event. */
export function eventsOfRun({ count, bytes }: EncodedRun): LogEvent[] {
  const decoder = new JavaDecoder({ limits: LIMITS })
  const events: LogEvent[] = []
  decoder.push(HEADER_BYTES)
  decoder.push(bytes)
  try {
    while (events.length < count) {
      const event = decoder.next()
      if (!event) break
      events.push(event)
    }
  } catch (error) {
    if (!(error instanceof TlslogdError)) throw error
  }
  return events
}

/**
 * Gives the part of a batch that starts at the event numbered `from`. That part is encoded afresh, because its events
 * may refer back to the ones left out.
 */
export function restOf(batch: QueuedRun, from: number): QueuedRun {
  const encoder = new JavaEncoder()
  try {
    for (const event of eventsOfRun(batch).slice(from - batch.first)) encoder.write(event)
  } catch (error) {
    if (!(error instanceof TlslogdError)) throw error
  }
  return { first: from, ...encoder.take() }
}
