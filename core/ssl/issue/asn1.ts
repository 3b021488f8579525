// Writes DER (ITU-T X.690), with one function for each ASN.1 type, so that a structure reads like its definition.
// Each gives the finished encoding, so anything that is already encoded can be a member as it is.
import { TAG, toUtf16 } from '../stores/der.js'

const LONG_LENGTH = 0x80
const MORE_FOLLOWS = 0x80

function unsignedBytes(value: number | bigint): Buffer {
  const hex = value.toString(16)
  return Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, 'hex')
}

/** A length below 128 is one byte. A longer one is preceded by the count of its bytes. */
function tagged(tag: number, content: Buffer): Buffer {
  const length = unsignedBytes(content.length)
  const head = content.length < LONG_LENGTH ? Buffer.of(tag) : Buffer.of(tag, LONG_LENGTH | length.length)
  return Buffer.concat([head, length, content])
}

export const sequence = (...members: Buffer[]): Buffer => sequenceOf(members)
export const sequenceOf = (members: Buffer[]): Buffer => tagged(TAG.sequence, Buffer.concat(members))

/** DER orders a set by its members' encodings. */
export const set = (...members: Buffer[]): Buffer => tagged(TAG.set, Buffer.concat(members.toSorted(Buffer.compare)))

export const explicit = (tag: number, value: Buffer): Buffer => tagged(TAG.context + tag, value)
export const implicit = (tag: number, bytes: Buffer): Buffer => tagged(TAG.primitiveContext + tag, bytes)

export const TRUE = tagged(TAG.boolean, Buffer.of(0xff))
export const NULL = tagged(TAG.null, Buffer.of())

export const bits = (bytes: Buffer, unused = 0): Buffer =>
  tagged(TAG.bitString, Buffer.concat([Buffer.of(unused), bytes]))
export const octets = (bytes: Buffer): Buffer => tagged(TAG.octetString, bytes)
export const utf8 = (text: string): Buffer => tagged(TAG.utf8String, Buffer.from(text))
export const bmp = (text: string): Buffer => tagged(TAG.bmpString, toUtf16(text))

/** The value must not be negative. A zero byte goes first where the top bit would otherwise be read as a sign. */
export function integer(value: number | bigint): Buffer {
  const bytes = unsignedBytes(value)
  return tagged(TAG.integer, bytes.readInt8() < 0 ? Buffer.concat([Buffer.of(0), bytes]) : bytes)
}

/** The first two numbers of an object identifier are written as one. */
export function oid(id: string): Buffer {
  const [first = 0n, second = 0n, ...rest] = id.split('.').map(BigInt)
  return tagged(TAG.oid, Buffer.from([first * 40n + second, ...rest].flatMap(base128)))
}

function base128(value: bigint): number[] {
  const digits = [Number(value & 0x7fn)]
  for (let rest = value >> 7n; rest > 0n; rest >>= 7n) digits.unshift(MORE_FOLLOWS | Number(rest & 0x7fn))
  return digits
}

/** RFC 5280 prescribes two-digit years until 2049. */
export function time(milliseconds: number): Buffer {
  const digits = new Date(milliseconds).toISOString().replace(/[-:T]|\.\d+/g, '')
  if (digits < '2050') return tagged(TAG.utcTime, Buffer.from(digits.slice(2)))
  return tagged(TAG.generalizedTime, Buffer.from(digits))
}
