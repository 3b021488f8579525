import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { TlslogdError } from '../../dist/core/errors.js'
import { parseProperties } from '../../dist/server/settings/directives.js'
import { substitute } from '../../dist/server/settings/variables.js'
import { ROOT, scratch } from '../support/basics.js'
import { load } from '../support/configuration.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'

const madeOf = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 30 }).map((parts) => parts.join(''))

t.test('any variables give a text or a coded error', async (t) => {
  const text = madeOf('${', '}', ':-', '{', '$', 'a', 'b', '${a}', '${b}${b}', '${c}${c}${c}')
  const property = fc.property(text, text, text, text, (source, a, b, c) =>
    resultOrCodedError(() => substitute(source, (name) => new Map(Object.entries({ a, b, c })).get(name))),
  )
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(2000)))
})

t.test('any properties file gives pairs of text', async (t) => {
  const property = fc.property(madeOf('\\', '\\u', '00e9', '=', ':', ' ', '\n', '\r', '#', 'key'), (text) =>
    parseProperties(text).every((pair) => pair.length === 2 && pair.every((part) => typeof part === 'string')),
  )
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(2000)))
})

t.test('a configuration with words swapped about gives a model or a coded error', async (t) => {
  const words = fs
    .readFileSync(path.join(ROOT, 'examples/server.xml'), 'utf8')
    .split(/(?<=>)(?=[^<\s])|(?=<\/)|(?<=")|(?=")/)
  const values = words.flatMap((word, at) => (/[<>"=]/.test(word) ? [] : at))
  const other = fc.oneof(
    fc.constantFrom('', '-1', '__proto__', 'constructor', '${', '%', '%d{', ...values.map((at) => words[at])),
  )
  const file = path.join(scratch(), 'logback.xml')
  const property = fc.asyncProperty(
    fc.array(fc.tuple(fc.constantFrom(...values), other), { maxLength: 3 }),
    async (swaps) => {
      fs.writeFileSync(file, Object.assign([...words], Object.fromEntries(swaps)).join(''))
      await load(file, { receivers: 'none' }).catch((error) => error instanceof TlslogdError || Promise.reject(error))
    },
  )
  await t.resolves(fc.assert(property, fuzzOptions(200)))
})
