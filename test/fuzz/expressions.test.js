import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { compileEventExpression, evaluateCondition } from '../../dist/server/expressions/expressions.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'
import { events } from '../support/layout-samples.js'
import { conditions } from '../support/routing.js'

const word = fc.constantFrom(
  ...String.raw`( ) ( ) [ ] { } . . , ; ? : = == != < >= + - * / % ! && || & ^ ++ >> if else return import final instanceof class
    isInstance new null true int char double String Object Throwable java.io.IOException Level.WARN Integer.parseInt event message
    level mdc marker markerList throwable x p property isDefined get contains matches length toString getCause getLevel constructor
    __proto__ prototype valueOf 0 1 09 0x 1e9 2147483648 1L 1.5 "" "a" "(" "\u00" "\q" 'c' '' " ' /* */ // \ #`.split(
    /\s+/,
  ),
)
const words = fc.array(word, { maxLength: 14 }).map((list) => list.join(' '))

const mutated = fc
  .tuple(conditions, fc.nat(), fc.nat(6), word)
  .map(([source, at, cut, put]) => source.slice(0, at % source.length) + put + source.slice((at % source.length) + cut))

const repeated = fc
  .tuple(
    fc.constantFrom(
      ['(', ')'],
      ['!', ''],
      ['(int)', ''],
      ['', '&&true'],
      ['', '.trim()'],
      ['', '.a'],
      ['true?true:', ''],
      ['if(true)', ''],
      ['{', '}'],
      ['p(', ')'],
      ['', '[0]'],
      ['', '+1'],
    ),
    fc.constantFrom('true', 'message', '1', 'return true;'),
    fc.constantFrom(150, 990, 1990, 50_000),
  )
  .map(([[before, after], core, times]) => before.repeat(times) + core + after.repeat(times))

const isOutcome = (value) => value === true || value === false || value === undefined

for (const [name, sources, runs] of [
  ['any text', fc.string({ unit: 'binary' }), 500],
  ['a jumble of Java', words, 3000],
  ['a damaged expression', mutated, 2000],
  ['an endless expression', repeated, 150],
]) {
  t.test(`${name} gives a result or a coded error`, async (t) => {
    const [event] = fc.sample(events, fuzzOptions(1))
    const property = fc.property(sources, (source) => {
      resultOrCodedError(() => assert(isOutcome(compileEventExpression(source)(event))))
      resultOrCodedError(() => assert(isOutcome(evaluateCondition(source, () => 'value'))))
    })
    t.doesNotThrow(() => fc.assert(property, fuzzOptions(runs)))
  })
}

t.test('a well-typed expression loads, and has an outcome for any event', async (t) => {
  const property = fc.property(conditions, events, (source, event) => isOutcome(compileEventExpression(source)(event)))
  t.doesNotThrow(() => fc.assert(property, fuzzOptions()))
})
