import { LF } from '../../../core/formats/records.js'
import type { RecordLayout } from './layout.js'

/**
 * The most bytes buffered for one record, which must fit into a string. Escapes can make a record six times as large as
 * its event. The rest of a longer record is read as further records.
 */
export const MAX_RECORD_SIZE = 256 * 2 ** 20
/** So many bytes of a line nearly always show that it begins a record, which saves decoding a long line whole. */
const HEAD_SIZE = 64 * 1024
/** A pattern that has `%n` inside a colour leaves the codes that end the colour after the file's last line feed. */
const ONLY_COLOURS = /^(?:\x1b\[[\d;]*m)*$/

/** Finds where records begin and end in bytes that hold whole lines. */
export class RecordBoundaries {
  readonly #begins: RecordLayout['begins']

  constructor(begins: RecordLayout['begins']) {
    this.#begins = begins
  }

  /** Returns the start of the record that contains offset `at`, or -1 if that record began before `bytes`. */
  startOf(bytes: Buffer, at: number): number {
    for (let end = at; ; ) {
      const start = end === 0 ? 0 : bytes.lastIndexOf(LF, end - 1) + 1
      if (this.beginsAt(bytes, start)) return start
      if (start === 0) return -1
      end = start - 1
    }
  }

  /** Returns the start of the first record after the line that contains offset `at`, or the end of `bytes`. */
  nextStart(bytes: Buffer, at: number): number {
    let start = bytes.indexOf(LF, at) + 1
    while (start > 0 && start < bytes.length && !this.beginsAt(bytes, start)) start = bytes.indexOf(LF, start) + 1
    return start === 0 ? bytes.length : start
  }

  beginsAt(bytes: Buffer, start: number): boolean {
    if (!this.#begins) return true
    const feed = bytes.indexOf(LF, start)
    const end = feed < 0 ? bytes.length : feed
    if (end - start > HEAD_SIZE && this.#begins(bytes.toString('utf8', start, start + HEAD_SIZE))) return true
    return this.#begins(bytes.toString('utf8', start, end))
  }
}

export interface RecordSink {
  /** Whole records. The bytes are valid only during the call. */
  records(bytes: Buffer): void
  /** Lines that come before the file's first record, and so belong to none. */
  leadingLines(bytes: Buffer): void
}

/** Splits a file's chunks into whole records. Only a record that spans chunks is copied. */
export class RecordSplitter {
  /** Whether a record was split because it is larger than `MAX_RECORD_SIZE`. */
  hasSplitRecord = false
  readonly #boundaries: RecordBoundaries
  readonly #isMultiLine: boolean
  readonly #sink: RecordSink
  readonly #openLine = new ChunkList()
  readonly #openRecord = new ChunkList()

  constructor({ begins }: RecordLayout, sink: RecordSink) {
    this.#boundaries = new RecordBoundaries(begins)
    this.#isMultiLine = begins !== undefined
    this.#sink = sink
  }

  push(chunk: Buffer): void {
    const first = chunk.indexOf(LF) + 1
    const last = chunk.lastIndexOf(LF) + 1
    if (first > 0) {
      this.#openLine.add(chunk.subarray(0, first))
      this.#lines(this.#openLine.take())
      this.#lines(chunk.subarray(first, last))
    }
    this.#openLine.add(chunk.subarray(last))
    if (this.#isTooLarge(this.#openLine)) this.#lines(this.#openLine.take())
  }

  /** Flushes the last record. Returns false if the file ends in the middle of a line. */
  end(): boolean {
    const rest = this.#openLine.take()
    const isWhole = rest.length < HEAD_SIZE && ONLY_COLOURS.test(rest.toString('latin1'))
    if (!isWhole) this.#lines(rest)
    this.#closeRecord()
    return isWhole
  }

  /** Flushes the last record of a file that may still grow, unless the file ends in the middle of a line. */
  flush(): void {
    if (this.#openLine.size >= HEAD_SIZE) return
    const rest = this.#openLine.take()
    if (ONLY_COLOURS.test(rest.toString('latin1'))) this.#closeRecord()
    else this.#openLine.add(rest)
  }

  #lines(bytes: Buffer): void {
    if (bytes.length === 0) return
    if (!this.#isMultiLine) {
      this.#sink.records(bytes)
      return
    }
    const first = this.#boundaries.beginsAt(bytes, 0) ? 0 : this.#boundaries.nextStart(bytes, 0)
    if (this.#openRecord.size > 0) this.#openRecord.add(bytes.subarray(0, first))
    else if (first > 0) this.#sink.leadingLines(bytes.subarray(0, first))
    if (first < bytes.length || this.#isTooLarge(this.#openRecord)) this.#closeRecord()
    if (first === bytes.length) return
    const last = this.#boundaries.startOf(bytes, bytes.length - 1)
    if (last > first) this.#sink.records(bytes.subarray(first, last))
    this.#openRecord.add(bytes.subarray(last))
  }

  #isTooLarge({ size }: ChunkList): boolean {
    this.hasSplitRecord ||= size > MAX_RECORD_SIZE
    return size > MAX_RECORD_SIZE
  }

  #closeRecord(): void {
    if (this.#openRecord.size > 0) this.#sink.records(this.#openRecord.take())
  }
}

/** Collects copies of buffers, to be concatenated later. */
class ChunkList {
  size = 0
  #chunks: Buffer[] = []

  add(bytes: Buffer): void {
    if (bytes.length > 0) this.#chunks.push(Buffer.from(bytes))
    this.size += bytes.length
  }

  take(): Buffer {
    const joined = Buffer.concat(this.#chunks)
    this.#chunks = []
    this.size = 0
    return joined
  }
}
