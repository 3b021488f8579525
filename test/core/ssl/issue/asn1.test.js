// node-forge's encoder is the independent reference here. The product uses that package only for RC2.
import fc from 'fast-check'
import reference from 'node-forge/lib/asn1.js'
import t from 'tap'
import * as asn1 from '../../../../dist/core/ssl/issue/asn1.js'
import { OID, oidOf, readElement, timeOf } from '../../../../dist/core/ssl/stores/der.js'

const { Class, Type } = reference
const hex = (bytes) => bytes.toString('hex')
const expected = (type, content) => reference.toDer(reference.create(Class.UNIVERSAL, type, false, content)).toHex()

t.test('a length takes as few bytes as it can', async (t) => {
  for (const length of [0, 1, 127, 128, 255, 256, 65_535, 65_536]) {
    const bytes = Buffer.alloc(length, 7)
    t.equal(hex(asn1.octets(bytes)), expected(Type.OCTETSTRING, bytes.toString('binary')), `${length} bytes`)
  }
})

t.test('an integer is as short as it can be, and never reads as negative', async (t) => {
  for (const value of [0, 1, 127, 128, 255, 256, 32_767, 32_768, 2 ** 31 - 1]) {
    t.equal(hex(asn1.integer(value)), expected(Type.INTEGER, reference.integerToDer(value).getBytes()), `${value}`)
  }
  t.equal(hex(asn1.integer(2n ** 128n - 1n)), `021100${'ff'.repeat(16)}`)
})

t.test('an object identifier is written as the reference writes it, and is read back', async (t) => {
  for (const id of [...Object.values(OID), '2.5.29.37.0', '1.2.127.128.16383.16384']) {
    t.equal(hex(asn1.oid(id)), expected(Type.OID, reference.oidToDer(id).getBytes()), id)
    t.equal(oidOf(readElement(asn1.oid(id))), id)
  }
})

t.test('any name is written as the reference writes it', async (t) => {
  const agrees = (name) => hex(asn1.bmp(name)) === expected(Type.BMPSTRING, name)
  t.equal(fc.check(fc.property(fc.string({ unit: 'binary' }), agrees)).counterexample, null)
})

t.test('a set is sorted, and a sequence is not', async (t) => {
  t.equal(hex(asn1.set(asn1.NULL, asn1.TRUE)), '31050101ff0500')
  t.equal(hex(asn1.sequence(asn1.NULL, asn1.TRUE)), '300505000101ff')
})

t.test('a year has four digits from 2050 on', async (t) => {
  const turn = Date.UTC(2050, 0, 1)
  t.equal(hex(asn1.time(turn - 1000)), expected(Type.UTCTIME, '491231235959Z'))
  t.equal(hex(asn1.time(turn)), expected(Type.GENERALIZEDTIME, '20500101000000Z'))
  for (const time of [turn - 1000, turn]) t.equal(timeOf(readElement(asn1.time(time))), time)
})
