import fc from 'fast-check'
import t from 'tap'
import { fuzzOptions } from '../support/fuzz.js'
import { parseFrames, STREAM } from '../support/relp.js'

t.test('a damaged stream gives the same frames and error however it is cut', async (t) => {
  const offset = fc.nat(Buffer.byteLength(STREAM) - 1)
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('019 \n')))
  const property = fc.property(fc.array(fc.tuple(offset, byte), { maxLength: 4 }), fc.array(offset), (damage, cuts) => {
    const bytes = Buffer.from(STREAM)
    for (const [at, value] of damage) bytes[at] = value
    cuts.sort((one, other) => one - other)
    return JSON.stringify(parseFrames(bytes, cuts)) === JSON.stringify(parseFrames(bytes))
  })
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(2000)))
})
