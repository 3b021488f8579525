// The first search of an archive notes the times in each stretch of its text. Later ones read only the stretches that
// their range touches, and stop inflating after the last of those.
import type { RecordSink } from './records/cutter.js'
import type { Scanner } from './scanner.js'

/** `start` and `end` count the bytes of a file's text, and lie between two records. */
export type Stretch = readonly [start: number, end: number, earliest: number, latest: number]

const SHORTEST_STRETCH = 4 * 2 ** 20
/** A stretch is also at least this share of the text before it, so that even a huge archive has few. */
const LEAST_SHARE = 1 / 16

/** Passes all records to the scanner, and notes their times. */
export class Surveyor implements RecordSink {
  readonly #scanner: Scanner
  /** Undefined once the scanner has let a record go by without reading its time. */
  #stretches: Stretch[] | undefined = []
  #start = 0
  #end = 0

  constructor(scanner: Scanner) {
    this.#scanner = scanner
  }

  records(bytes: Buffer): void {
    this.#scanner.records(bytes)
    this.#advance(bytes.length)
  }

  strays(bytes: Buffer): void {
    this.#scanner.strays(bytes)
    this.#advance(bytes.length)
  }

  /** The stretches that hold events, or undefined if not all their times are known. */
  finish(): readonly Stretch[] | undefined {
    this.#endStretch()
    return this.#stretches
  }

  #advance(length: number): void {
    this.#end += length
    if (this.#end - this.#start >= Math.max(SHORTEST_STRETCH, LEAST_SHARE * this.#start)) this.#endStretch()
  }

  #endStretch(): void {
    const span = this.#scanner.takeSpan()
    if (!span) this.#stretches = undefined
    else if (span.earliest <= span.latest) this.#stretches?.push([this.#start, this.#end, span.earliest, span.latest])
    this.#start = this.#end
  }
}

/** Passes on only the bytes that reach into one of the wanted stretches. */
export class Skipper implements RecordSink {
  readonly #sink: RecordSink
  readonly #wanted: readonly Stretch[]
  #offset = 0

  constructor(sink: RecordSink, wanted: readonly Stretch[]) {
    this.#sink = sink
    this.#wanted = wanted
  }

  get isDone(): boolean {
    return this.#wanted.every(([, end]) => end <= this.#offset)
  }

  records(bytes: Buffer): void {
    if (this.#advance(bytes.length)) this.#sink.records(bytes)
  }

  strays(bytes: Buffer): void {
    if (this.#advance(bytes.length)) this.#sink.strays(bytes)
  }

  /** True if any of the bytes that are passed is wanted. */
  #advance(length: number): boolean {
    const from = this.#offset
    this.#offset += length
    return this.#wanted.some(([start, end]) => start < this.#offset && end > from)
  }
}

/** Those that may hold an event from `since` on and before `until`. */
export const stretchesWithin = (stretches: readonly Stretch[], since: number, until: number): Stretch[] =>
  stretches.filter(([, , earliest, latest]) => latest >= since && earliest < until)
