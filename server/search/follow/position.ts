// A read position in the text of a log file, which stays valid when the file is renamed, copied or compressed.
import fs from 'node:fs'
import { readDecompressed, transcoder } from '../files/read.js'
import type { LogFileFormat } from '../files/records.js'
import { type RecordSink, RecordSplitter } from '../records/splitter.js'

/** A file's text is recognized in another file by this many of its first bytes. */
const HEAD_SIZE = 4096
/** Nothing marks the end of a multi-line event, so the last one counts as whole once its file has been quiet so long. */
const QUIET_MS = 1000

const IGNORED = { onEntry() {}, onMember() {}, onProgress() {} }

export function plainHead(fd: number): Buffer {
  const head = Buffer.alloc(HEAD_SIZE)
  return head.subarray(0, fs.readSync(fd, head, 0, HEAD_SIZE, 0))
}

/** The first bytes of a file's text, whether the file is compressed or not. */
export async function textHead(fd: number): Promise<Buffer> {
  let head = Buffer.alloc(0)
  const onData = (chunk: Buffer) => {
    head = Buffer.concat([head, chunk.subarray(0, HEAD_SIZE - head.length)])
  }
  // Damage is reported when the file is read.
  await readDecompressed(fd, { ...IGNORED, onData, isDone: () => head.length === HEAD_SIZE }).catch(() => {})
  return head
}

export const startsWith = (bytes: Buffer, start: Buffer): boolean => start.equals(bytes.subarray(0, start.length))

export class TextPosition {
  head: Buffer
  /** How many bytes have been read, after decompression. */
  offset: number
  /** When the text last grew. */
  grewAt = Date.now()
  #sink: RecordSink | undefined
  readonly #splitter: RecordSplitter
  readonly #toUtf8: (chunk: Buffer) => Buffer

  constructor({ layout, encoding }: LogFileFormat, head: Buffer, offset = 0) {
    this.head = head
    this.offset = offset
    this.#toUtf8 = transcoder(encoding)
    this.#splitter = new RecordSplitter(layout, {
      records: (bytes) => this.#sink?.records(bytes),
      leadingLines: (bytes) => this.#sink?.leadingLines(bytes),
    })
  }

  /** Passes on the whole records that a plain file has gained. With `isClosed`, a newer file has taken its place. */
  async readPlain(fd: number, sink: RecordSink, isClosed: boolean): Promise<void> {
    this.#sink = sink
    if (fs.fstatSync(fd).size > this.offset) await this.#read(fd, this.offset)
    const { size, mtimeMs } = fs.fstatSync(fd)
    const isQuiet = Date.now() - Math.min(mtimeMs, this.grewAt) >= QUIET_MS
    if (size === this.offset && (isClosed || isQuiet)) this.#splitter.flush()
  }

  /** Passes on the last record of a text that can no longer be read, once no copy is likely to continue it. */
  flushIfQuiet(sink: RecordSink): void {
    this.#sink = sink
    if (Date.now() - this.grewAt >= QUIET_MS) this.#splitter.flush()
  }

  /** Passes on all that a compressed file has after the position. */
  async readCompressed(fd: number, sink: RecordSink): Promise<void> {
    this.#sink = sink
    await this.#read(fd, 0).finally(() => this.#splitter.end())
  }

  #read(fd: number, start: number): Promise<void> {
    let skipped = this.offset - start
    const onData = (chunk: Buffer) => {
      const unread = chunk.subarray(skipped)
      skipped = Math.max(0, skipped - chunk.length)
      if (unread.length === 0) return
      this.offset += unread.length
      this.grewAt = Date.now()
      this.#splitter.push(this.#toUtf8(unread))
    }
    return readDecompressed(fd, { ...IGNORED, onData, isDone: () => false }, start)
  }
}
