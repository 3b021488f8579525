// The bytes of a spool, as docs/protocol.md specifies them. They are users' data: every later release must read them.
import { crc32 } from 'node:zlib'
import { TlslogdError } from '../../errors.js'
import { type Batch, restOf } from '../batch.js'

const MAGIC = 'tlslogd spool\n'
const VERSION = 1
const RECORD_MARK = Buffer.from('f5524543', 'hex')
const RECORD_HEADER_SIZE = 28
const CURSOR_SIZE = 12
const SEGMENT_NAME = /^(\d{16})\.spool$/

export const CURSOR_NAME = 'cursor'
export const SEGMENT_HEADER = Buffer.concat([Buffer.from(MAGIC), Buffer.of(VERSION >> 8, VERSION)])

export const segmentName = (first: number): string => `${String(first).padStart(16, '0')}.spool`

/** The number of a segment's first event. Undefined for a file that is no segment. */
export function firstOfSegment(name: string): number | undefined {
  const first = Number(SEGMENT_NAME.exec(name)?.[1])
  return Number.isSafeInteger(first) ? first : undefined
}

/** A header that is damaged passes, since each record vouches for itself. */
export function requireKnownVersion(header: Buffer, file: string): void {
  if (header.length < SEGMENT_HEADER.length || header.toString('latin1', 0, MAGIC.length) !== MAGIC) return
  const version = header.readUInt16BE(MAGIC.length)
  if (version <= VERSION) return
  const fix = 'use the newer tlslogd that wrote it, or another directory'
  throw new TlslogdError('E_READ', `${file} has version ${version} of the spool format; ${fix}`)
}

export const recordSize = ({ bytes }: Batch): number => RECORD_HEADER_SIZE + bytes.length

export function recordOf(batch: Batch): Buffer {
  const record = Buffer.allocUnsafe(recordSize(batch))
  RECORD_MARK.copy(record)
  record.writeBigUInt64BE(BigInt(batch.first), 4)
  record.writeUInt32BE(batch.count, 12)
  record.writeUInt32BE(batch.bytes.length, 16)
  record.writeUInt32BE(crc32(batch.bytes), 20)
  record.writeUInt32BE(crc32(record.subarray(0, 24)), 24)
  batch.bytes.copy(record, RECORD_HEADER_SIZE)
  return record
}

export interface Records {
  readonly batches: Batch[]
  /** The number after the last event that any header tells of, whether or not that event is intact. */
  readonly end: number
}

/** The intact records among these bytes, and the whole events of a last one that is cut short. */
export function readRecords(bytes: Buffer): Records {
  const batches: Batch[] = []
  let end = 0
  for (let at = bytes.indexOf(RECORD_MARK); at >= 0; at = bytes.indexOf(RECORD_MARK, at)) {
    const header = bytes.subarray(at, at + RECORD_HEADER_SIZE)
    if (header.length < RECORD_HEADER_SIZE) break
    const [first, count, length] = [Number(header.readBigUInt64BE(4)), header.readUInt32BE(12), header.readUInt32BE(16)]
    if (header.readUInt32BE(24) !== crc32(header.subarray(0, 24)) || !Number.isSafeInteger(first + count)) {
      at++
      continue
    }
    at += RECORD_HEADER_SIZE + length
    const batch = { first, count, bytes: bytes.subarray(at - length, at) }
    if (batch.bytes.length < length) batches.push(restOf(batch, first))
    else if (header.readUInt32BE(20) === crc32(batch.bytes)) batches.push(batch)
    end = Math.max(end, first + count)
  }
  return { batches: batches.filter(({ count }) => count > 0), end }
}

export function cursorOf(delivered: number): Buffer {
  const cursor = Buffer.allocUnsafe(CURSOR_SIZE)
  cursor.writeBigUInt64BE(BigInt(delivered))
  cursor.writeUInt32BE(crc32(cursor.subarray(0, 8)), 8)
  return cursor
}

/** 0 for a damaged cursor: that repeats events, and loses none. */
export function readCursor(cursor: Buffer): number {
  if (cursor.length < CURSOR_SIZE || cursor.readUInt32BE(8) !== crc32(cursor.subarray(0, 8))) return 0
  const delivered = Number(cursor.readBigUInt64BE())
  return Number.isSafeInteger(delivered) ? delivered : 0
}
