import { deepStrictEqual, equal, ok } from 'node:assert/strict'
import { isIP } from 'node:net'
import fc from 'fast-check'
import t from 'tap'
import { parseProxyHeader } from '../../dist/server/net/proxy-protocol.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'
import { LOCAL, v1, v2, v2From } from '../support/proxy.js'

const bytes = (minLength, maxLength = minLength) => fc.uint8Array({ minLength, maxLength })
const header = fc.oneof(
  fc.oneof(fc.ipV4(), fc.ipV6()).map(v1),
  fc.tuple(fc.oneof(bytes(4), bytes(16)), bytes(0, 40)).map(([source, more]) => v2From(source, more)),
  fc.constantFrom(LOCAL, Buffer.from('PROXY UNKNOWN\r\n')),
)

t.test('a header is incomplete until its last byte, and what follows it changes nothing', async () => {
  const property = fc.property(header, bytes(0, 200), (whole, rest) => {
    for (let cut = 0; cut < whole.length; cut++) equal(parseProxyHeader(whole.subarray(0, cut)), undefined)
    equal(parseProxyHeader(whole).length, whole.length)
    deepStrictEqual(parseProxyHeader(Buffer.concat([whole, rest])), parseProxyHeader(whole))
  })
  fc.assert(property, fuzzOptions())
})

t.test('any 4096 bytes give a coded error, or a header whose source is an IP address', async () => {
  const base = fc.oneof(
    header,
    bytes(0, 30),
    fc.tuple(fc.integer({ min: 0x1f, max: 0x22 }), fc.nat(0x32), bytes(0, 50)).map((parts) => v2(...parts)),
  )
  const property = fc.property(base, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }), (start, changes) => {
    const input = Buffer.concat([start], 4096)
    for (const [at, byte] of changes) input[at % (start.length + 1)] = byte
    resultOrCodedError(() => {
      const { length, source } = parseProxyHeader(input)
      ok(length <= input.length && (source === undefined || isIP(source)))
    })
  })
  fc.assert(property, fuzzOptions(3000))
})
