// A terse vocabulary over node-forge's ASN.1 encoder, so that a structure reads like its definition.
import type Forge from 'node-forge'
import { forge } from '../stores/forge.js'

export type Value = Forge.asn1.Asn1

const UNIVERSAL = 0x00
const CONTEXT = 0x80

const primitive = (type: number, bytes: Buffer, tagClass = UNIVERSAL): Value =>
  forge('asn1').create(tagClass, type, false, bytes.toString('binary'))

export const encode = (value: Value): Buffer => Buffer.from(forge('asn1').toDer(value).getBytes(), 'binary')

/** Includes something that is already encoded. */
export const embed = (der: Buffer): Value => forge('asn1').fromDer(der.toString('binary'))

export const sequence = (...members: Value[]): Value => sequenceOf(members)
export const sequenceOf = (members: Value[]): Value => forge('asn1').create(UNIVERSAL, 16, true, members)

/** DER orders a set by its members' encodings. */
export const set = (...members: Value[]): Value =>
  forge('asn1').create(
    UNIVERSAL,
    17,
    true,
    members.toSorted((one, other) => encode(one).compare(encode(other))),
  )

export const explicit = (tag: number, value: Value): Value => forge('asn1').create(CONTEXT, tag, true, [value])
export const implicit = (tag: number, bytes: Buffer): Value => primitive(tag, bytes, CONTEXT)

export const truth = (): Value => primitive(1, Buffer.of(0xff))
export const bits = (bytes: Buffer, unused = 0): Value => primitive(3, Buffer.concat([Buffer.of(unused), bytes]))
export const octets = (bytes: Buffer): Value => primitive(4, bytes)
export const nothing = (): Value => primitive(5, Buffer.of())
export const oid = (id: string): Value => primitive(6, Buffer.from(forge('asn1').oidToDer(id).getBytes(), 'binary'))
export const utf8 = (text: string): Value => primitive(12, Buffer.from(text))
export const bmp = (text: string): Value => forge('asn1').create(UNIVERSAL, 30, false, text)

export function integer(value: number | bigint): Value {
  const hex = value.toString(16)
  const signPadding = hex.length % 2 === 1 ? '0' : hex >= '8' ? '00' : ''
  return primitive(2, Buffer.from(signPadding + hex, 'hex'))
}

/** RFC 5280 prescribes two-digit years until 2049. */
export function time(milliseconds: number): Value {
  const digits = new Date(milliseconds).toISOString().replace(/[-:T]|\.\d+/g, '')
  return digits < '2050' ? primitive(23, Buffer.from(digits.slice(2))) : primitive(24, Buffer.from(digits))
}
