// Finds the times of many records without reading each.
import { LF } from '../../../core/formats/records.js'
import { MINUTE_MS } from '../../../core/time/units.js'
import { type RecordLayout, type Span, widen } from './layout.js'

type Skim = NonNullable<RecordLayout['skim']>

/** The length of 2026-03-05T10:05, and the most that a zone such as +01:00 takes. */
const [MINUTE_LENGTH, ZONE_LENGTH] = [16, 6]
const [DIGIT_0, DIGIT_9, COLON, DOT, COMMA] = [0x30, 0x39, 0x3a, 0x2e, 0x2c]

function afterSeconds(bytes: Buffer, from: number): number {
  for (let at = from; ; at++) {
    const byte = bytes[at] ?? LF
    if ((byte < DIGIT_0 || byte > COLON) && byte !== DOT && byte !== COMMA) return at
  }
}

function isSame(bytes: Buffer, one: number, other: number, length: number): boolean {
  for (let at = length - 1; at >= 0; at--) if (bytes[one + at] !== bytes[other + at]) return false
  return true
}

/**
 * For lines that have an ISO time after `offset` bytes. Only a line whose minute or zone differs from that of the one
 * before is read, by `timeOf`, which gives NaN for a line that begins no record.
 */
export function skimIsoTimes(offset: number, timeOf: (line: string, written: number) => number): Skim {
  const length = offset + MINUTE_LENGTH
  return (bytes, span, written) => {
    let [known, knownZone] = [-1, -1]
    for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
      end = bytes.indexOf(LF, start)
      if (end < 0) end = bytes.length
      const zone = afterSeconds(bytes, start + length)
      const isKnown = known >= 0 && zone + ZONE_LENGTH < end && isSame(bytes, start, known, length)
      if (isKnown && isSame(bytes, zone, knownZone, ZONE_LENGTH)) continue
      const time = timeOf(bytes.toString('utf8', start, end), written)
      if (Number.isNaN(time)) continue
      const minute = Math.floor(time / MINUTE_MS) * MINUTE_MS
      widen(span, minute, minute + MINUTE_MS - 1)
      // After a year of more than four digits, the minute is not among the bytes that are compared.
      known = time === written || bytes[start + length] !== COLON ? -1 : start
      knownZone = zone
    }
  }
}

const TIMESTAMP_KEY = Buffer.from('"timestamp":')
/** `JsonEncoder` writes at most its sequence number before the time. */
const LATEST_KEY = 48

/** For the lines of `JsonEncoder`, whose time is a number near their start. */
export const skimEpochTimes =
  (timeOf: (line: string, written: number) => number): Skim =>
  (bytes: Buffer, span: Span, written: number) => {
    for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
      end = bytes.indexOf(LF, start)
      if (end < 0) end = bytes.length
      const key = bytes.indexOf(TIMESTAMP_KEY, start)
      let [time, at] = [0, key + TIMESTAMP_KEY.length]
      for (let byte = bytes[at] ?? LF; byte >= DIGIT_0 && byte <= DIGIT_9; byte = bytes[++at] ?? LF)
        time = 10 * time + byte - DIGIT_0
      const isUsual = key >= 0 && key < start + LATEST_KEY && at < end && bytes[at] === COMMA
      widen(span, isUsual ? time : timeOf(bytes.toString('utf8', start, end), written))
    }
  }
