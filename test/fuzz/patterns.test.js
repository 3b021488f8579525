import fc from 'fast-check'
import t from 'tap'
import { clampTime } from '../../dist/core/event/event.js'
import { javaReplacer } from '../../dist/core/text/java-regexp.js'
import { compileDate } from '../../dist/core/time/date/format.js'
import { EMPTY_SCOPE, patternLayout } from '../../dist/server/layouts/pattern/compile.js'
import { WORDS } from '../../dist/server/layouts/pattern/words.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'
import { events, joined, patterns } from '../support/layout-samples.js'

const anything = fc.string({ unit: 'binary', maxLength: 2 })
const soup = (tokens, maxLength) =>
  joined(fc.oneof({ arbitrary: fc.constantFrom(...tokens), weight: 9 }, anything), maxLength)
const times = fc.double().map(clampTime)

const holds = (t, property, runs) => t.doesNotThrow(() => fc.assert(property, fuzzOptions(runs)))

t.test('any pattern is refused with a code, or prints any event', async (t) => {
  const words = [...WORDS.keys()].map((word) => `%${word}`)
  const noise = soup([...words, ...'%%(){}{}(){},\'"\\.-059 ', '..', ':-', '__proto__', 'constructor', '\ud800'], 12)
  const damaged = fc
    .tuple(patterns, fc.nat(80), fc.nat(2), soup([..."%(){},'\\"], 1))
    .map(([pattern, at, cut, insert]) => pattern.slice(0, at) + insert + pattern.slice(at + cut))
  const property = fc.property(
    fc.oneof(noise, damaged),
    events,
    times,
    fc.boolean(),
    (pattern, event, timestamp, terminal) => {
      let layout
      resultOrCodedError(() => {
        layout = patternLayout(pattern, EMPTY_SCOPE, { terminal, warn() {} })
      })
      return !layout || typeof layout.format({ ...event, timestamp }) === 'string'
    },
  )
  holds(t, property, 2000)
})

t.test('any date pattern, zone and locale are refused with a code, or print any time', async (t) => {
  const pattern = soup([..."GuyYQqMLwWFdDgEecaBHkKhmsSnANVzvOXxZp'[] ", 'yyyy', 'MMMM', 'EEEE', 'zzzz', 'VV'], 5)
  const zone = fc.oneof(
    fc.constantFrom(undefined, 'Europe/Paris', 'Etc/GMT+5', 'GMT'),
    soup(['GMT', '+', '-', ':', '0', '18'], 4),
  )
  const locale = fc.oneof(
    fc.constantFrom(undefined, 'ar-EG', 'th-TH-u-ca-buddhist', 'und'),
    soup(['en', 'zz', '-', 'US', 'x'], 4),
  )
  const property = fc.property(pattern, zone, locale, times, (pattern, zone, locale, time) => {
    let format
    resultOrCodedError(() => {
      format = compileDate(pattern, { zone, locale })
    })
    return !format || !/NaN|undefined/.test(format(time))
  })
  holds(t, property, 2000)
})

t.test('any regular expression and replacement are refused with a code, or rewrite any text', async (t) => {
  const tokens =
    String.raw`a b ( ) ( ) [ ] [^ && - | * + ? {2} {1, . ^ $ \ \1 \k<n> \Q \E \p{ \pL } \x{ \u \0 \c \b \R \h
    (?i) (?iu) (?x) (?U) (?m: (?> (?<n> (?<= (?! # 9 constructor`.split(/\s+/)
  const property = fc.property(
    soup(tokens, 10),
    soup([...'$\\01{}n'], 3),
    fc.string({ maxLength: 12 }),
    (source, replacement, text) => resultOrCodedError(() => javaReplacer(source, replacement)(text)),
  )
  holds(t, property, 5000)
})
