import { TlslogdError } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import { JavaDecoder } from '../formats/java/decoder.js'
import { type EncodedRun, HEADER_BYTES, JavaEncoder } from '../formats/java/encoder.js'

/** A run (events serialized between two stream resets) and the number of its first event. A queue counts from 0. */
export interface QueuedRun extends EncodedRun {
  readonly first: number
}

export const endOf = ({ first, count }: QueuedRun): number => first + count

/** Queued runs come from our own encoder, so these limits allow anything that it can write. */
const LIMITS = { maxEventSize: 2 ** 31, maxDepth: 2000, maxCollectionLength: 2 ** 31, maxRetainedSize: 2 ** 32 }

/** Decodes a run. If its bytes are truncated or damaged, the result ends with the last whole event. */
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
export function sliceRun(batch: QueuedRun, from: number): QueuedRun {
  const encoder = new JavaEncoder()
  try {
    for (const event of eventsOfRun(batch).slice(from - batch.first)) encoder.write(event)
  } catch (error) {
    if (!(error instanceof TlslogdError)) throw error
  }
  return { first: from, ...encoder.take() }
}

/** The numbers of the events from `from` up to, and not including, `to`. */
export interface Range {
  readonly from: number
  readonly to: number
}

/** A set of event numbers, stored as ranges. */
export class RangeSet {
  /** The ranges are in rising order, and no two of them overlap or touch. */
  ranges: readonly Range[] = []

  constructor(ranges: readonly Range[] = []) {
    for (const range of ranges) this.add(range)
  }

  /** Adds the range, and returns how many of its numbers were not in the set before. */
  add({ from, to }: Range): number {
    if (to <= from) return 0
    const before = this.ranges.filter((range) => range.to < from)
    const after = this.ranges.filter((range) => range.from > to)
    const touching = this.ranges.slice(before.length, this.ranges.length - after.length)
    const merged = { from: Math.min(from, touching[0]?.from ?? from), to: Math.max(to, touching.at(-1)?.to ?? to) }
    this.ranges = [...before, merged, ...after]
    return touching.reduce((added, range) => added - (range.to - range.from), merged.to - merged.from)
  }

  forgetFrom(number: number): void {
    this.ranges = this.ranges.flatMap(({ from, to }) => (from < number ? { from, to: Math.min(to, number) } : []))
  }

  forgetBelow(number: number): void {
    if ((this.ranges[0]?.to ?? Infinity) <= number) this.ranges = this.ranges.filter(({ to }) => to > number)
  }
}
