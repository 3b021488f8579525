import { isAscii } from 'node:buffer'
import type { InputBuffer } from '../input.js'

/** Up to here, a loop in JavaScript is faster than a call into Node. */
const SHORT = 12
const LONG = 200
const REPLACEMENT = 0xfffd

/** Reads Java's variant of UTF-8, in which NUL takes two bytes and each surrogate three. */
export function readModifiedUtf8(bytes: Buffer, start: number, end: number): string {
  if (end - start > LONG) {
    return isAscii(bytes.subarray(start, end)) ? bytes.toString('latin1', start, end) : readUnits(bytes, start, end)
  }
  for (let at = start; at < end; at++) if ((bytes[at] as number) > 0x7f) return readUnits(bytes, start, end)
  if (end - start > SHORT) return bytes.toString('latin1', start, end)
  return shortText(bytes, start, end)
}

/** Decodes short ASCII text four bytes at a time, because each concatenation allocates a string. */
function shortText(bytes: Buffer, start: number, end: number): string {
  const byte = (at: number) => bytes[at] as number
  let text = ''
  let at = start
  for (; at + 4 <= end; at += 4) text += String.fromCharCode(byte(at), byte(at + 1), byte(at + 2), byte(at + 3))
  if (at + 2 <= end) text += String.fromCharCode(byte(at++), byte(at++))
  return at < end ? text + String.fromCharCode(byte(at)) : text
}

function readUnits(bytes: Buffer, start: number, end: number): string {
  const units = Buffer.allocUnsafe(2 * (end - start))
  const continues = (at: number) => at < end && ((bytes[at] as number) & 0xc0) === 0x80
  let size = 0
  for (let at = start; at < end; ) {
    let unit = bytes[at++] as number
    if (unit >> 5 === 0b110 && continues(at)) unit = ((unit & 0x1f) << 6) | ((bytes[at++] as number) & 0x3f)
    else if (unit >> 4 === 0b1110 && continues(at) && continues(at + 1)) {
      unit = ((unit & 0x0f) << 12) | (((bytes[at++] as number) & 0x3f) << 6) | ((bytes[at++] as number) & 0x3f)
    } else if (unit > 0x7f) unit = REPLACEMENT
    units[size++] = unit & 0xff
    units[size++] = unit >> 8
  }
  return units.toString('utf16le', 0, size)
}

/** Takes a string of `length` bytes that follows `prefix` bytes of tag and length. */
export function takeString(input: InputBuffer, prefix: number, length: number): string {
  const start = input.start + prefix
  input.skip(prefix + length)
  return readModifiedUtf8(input.bytes, start, start + length)
}
