// The spool's file format, as docs/internals/protocol.md specifies it. Every later release must still read it.
import { crc32 } from 'node:zlib'
import { TlslogdError } from '../../errors.js'
import { type QueuedRun, type Range, sliceRun } from '../batch.js'

const MAGIC = 'tlslogd spool\n'
const VERSION = 1
const RECORD_MARK = Buffer.from('f5524543', 'hex')
const RECORD_HEADER_SIZE = 28
const NUMBER_SIZE = 8
const CHECKSUM_SIZE = 4
const MAX_EXEMPT_RANGES = 250
const SEGMENT_NAME = /^(\d{16})\.spool$/

export const CURSOR_NAME = 'cursor'
export const SEGMENT_HEADER = Buffer.concat([Buffer.from(MAGIC), Buffer.of(VERSION >> 8, VERSION)])

export const segmentName = (first: number): string => `${String(first).padStart(16, '0')}.spool`

/** The number of a segment's first event. Undefined for a file that is no segment. */
export function firstOfSegment(name: string): number | undefined {
  const first = Number(SEGMENT_NAME.exec(name)?.[1])
  return Number.isSafeInteger(first) ? first : undefined
}

/**
 * Throws if a newer release wrote the segment. A damaged header is accepted, since each record has its own checksum.
 */
export function requireKnownVersion(header: Buffer, file: string): void {
  if (header.length < SEGMENT_HEADER.length || header.toString('latin1', 0, MAGIC.length) !== MAGIC) return
  const version = header.readUInt16BE(MAGIC.length)
  if (version <= VERSION) return
  const fix = 'use the newer tlslogd that wrote it, or another directory'
  throw new TlslogdError('E_READ', `${file} has version ${version} of the spool format; ${fix}`)
}

export const recordSize = ({ bytes }: QueuedRun): number => RECORD_HEADER_SIZE + bytes.length

export function recordOf(batch: QueuedRun): Buffer {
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
  readonly batches: QueuedRun[]
  /** The number after the last event that a record's header counts, even if that event's bytes are damaged. */
  readonly end: number
}

/** The intact records among these bytes, and the whole events of a last one that is cut short. */
export function readRecords(bytes: Buffer): Records {
  const batches: QueuedRun[] = []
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
    if (batch.bytes.length < length) batches.push(sliceRun(batch, first))
    else if (header.readUInt32BE(20) === crc32(batch.bytes)) batches.push(batch)
    end = Math.max(end, first + count)
  }
  return { batches: batches.filter(({ count }) => count > 0), end }
}

export interface Cursor {
  /** Undefined if that part of the file is missing or damaged. */
  readonly delivered: number | undefined
  /** The number after the last event that was written to a segment, or 0 if that is not known. */
  readonly end: number
  readonly exempt: readonly Range[]
}

/** Encodes the cursor file: two parts with a checksum each, since early builds of 0.1.0 know only the first. */
export function cursorOf({ delivered = 0, end, exempt }: Cursor): Buffer {
  const ranges = exempt.slice(0, MAX_EXEMPT_RANGES)
  const bounds = ranges.flatMap(({ from, to }) => [from, to])
  return Buffer.concat([withChecksum([delivered]), withChecksum([ranges.length, end, ...bounds])])
}

export function readCursor(bytes: Buffer): Cursor {
  const [delivered] = checkedNumbers(bytes, 1)
  const rest = bytes.subarray(NUMBER_SIZE + CHECKSUM_SIZE)
  const rangeCount = rest.length < NUMBER_SIZE ? 0 : Number(rest.readBigUInt64BE())
  const [, end = 0, ...bounds] = checkedNumbers(rest, 2 + 2 * rangeCount)
  const exempt = bounds.flatMap((from, at) => (at % 2 === 0 ? { from, to: bounds[at + 1] as number } : []))
  return { delivered, end, exempt }
}

function withChecksum(numbers: readonly number[]): Buffer {
  const size = numbers.length * NUMBER_SIZE
  const bytes = Buffer.allocUnsafe(size + CHECKSUM_SIZE)
  for (const [at, number] of numbers.entries()) bytes.writeBigUInt64BE(BigInt(number), at * NUMBER_SIZE)
  bytes.writeUInt32BE(crc32(bytes.subarray(0, size)), size)
  return bytes
}

/** The numbers at the start of the bytes, or none if they are cut short or damaged. */
function checkedNumbers(bytes: Buffer, count: number): number[] {
  const size = count * NUMBER_SIZE
  if (bytes.length < size + CHECKSUM_SIZE || bytes.readUInt32BE(size) !== crc32(bytes.subarray(0, size))) return []
  const numbers = Array.from({ length: count }, (_, at) => Number(bytes.readBigUInt64BE(at * NUMBER_SIZE)))
  return numbers.every(Number.isSafeInteger) ? numbers : []
}
