// Reads one log file into whole records: decompressed, in UTF-8, and cut where its layout begins an event.
import fs from 'node:fs'
import { TlslogdError } from '../../../core/errors.js'
import { LF } from '../../../core/formats/records.js'
import type { RecordLayout } from '../records/layout.js'
import { type RecordSink, RecordSplitter } from '../records/splitter.js'
import { isCompressed, readDecompressed, transcoder } from './read.js'

export interface LogFileFormat {
  readonly layout: RecordLayout
  /** By iconv-lite's name. Undefined for UTF-8. */
  readonly encoding: string | undefined
}

interface ReadOptions {
  /** The offset of the record to start at, in a file that `isPlainUtf8`. */
  readonly start?: number
  /** Once this is true, the rest of the file is left unread. */
  isDone?(): boolean
  onProgress?(bytes: number): void
  /** Called before each gzip member whose bytes are the text as it is, and so can be read on their own. */
  onMember?(member: { fileOffset: number; textOffset: number }): void
  /** Called when all has been read, before a last record that may be half written is passed on. */
  beforeLastRecord?(): void
}

interface ReadResult {
  /** What ended the reading, or damaged a part of the file. */
  readonly error: unknown
  readonly endsCleanly: boolean
  readonly hasSplitRecord: boolean
  /** Whether none of the above went wrong. */
  readonly isExact: boolean
}

/** Whether the file's bytes are its text, so that an offset means the same in both. */
export function isPlainUtf8(fd: number, { encoding }: LogFileFormat): boolean {
  const head = Buffer.alloc(16)
  fs.readSync(fd, head, 0, head.length, 0)
  return encoding === undefined && !isCompressed(head) && transcoder(encoding)(head).length === head.length
}

/** Rejects only with a `TlslogdError` from the sink. */
export async function readLogFile(
  fd: number,
  { layout, encoding }: LogFileFormat,
  sink: RecordSink,
  { start = 0, isDone = () => false, onProgress = () => {}, onMember, beforeLastRecord }: ReadOptions = {},
): Promise<ReadResult> {
  const splitter = new RecordSplitter(layout, sink)
  let [toUtf8, isInLine, textOffset] = [transcoder(encoding), false, start]
  let member: { fileOffset: number; textOffset: number } | undefined
  let error: unknown
  function onData(chunk: Buffer): void {
    const text = toUtf8(chunk)
    if (member && encoding === undefined && text.length === chunk.length) onMember?.(member)
    member = undefined
    if (text.length > 0) isInLine = text.at(-1) !== LF
    textOffset += text.length
    splitter.push(text)
  }
  function onEntry(): void {
    if (isInLine) splitter.push(Buffer.of(LF))
    isInLine = false
    toUtf8 = transcoder(encoding)
  }
  function noteMember(fileOffset: number): void {
    member = { fileOffset, textOffset }
  }
  try {
    await readDecompressed(fd, { onData, onEntry, onMember: noteMember, isDone, onProgress }, start)
  } catch (caught) {
    if (caught instanceof TlslogdError) throw caught
    error = caught
  }
  beforeLastRecord?.()
  const endsCleanly = isDone() || splitter.end()
  const { hasSplitRecord } = splitter
  return { error, endsCleanly, hasSplitRecord, isExact: error === undefined && endsCleanly && !hasSplitRecord }
}
