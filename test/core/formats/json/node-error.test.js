import t from 'tap'
import { frameText } from '../../../../dist/core/event/event.js'
import { throwableOf } from '../../../../dist/core/formats/json/node-error.js'
import { parseStack } from '../../../../dist/core/formats/json/trace-text.js'

const chainOf = (thrown) => (thrown ? [thrown.message, ...chainOf(thrown.cause)] : [])

t.test("each form of V8's frames becomes one of Java's", async (t) => {
  const forms = {
    'Cart.add (/app/cart.js:7:3)': 'Cart.add(/app/cart.js:7)',
    'async load (file:///app/a%20b/db.mjs:1:2)': 'db.load(file:///app/a%20b/db.mjs:1)',
    'new Cart (C:\\Program Files (x86)\\cart.js:2:9)': 'Cart.<init>(C:\\Program Files (x86)\\cart.js:2)',
    '/app/main.ts:10:1': 'main.<anonymous>(/app/main.ts:10)',
    'Array.map (<anonymous>)': 'Array.map(<anonymous>)',
    'async Promise.all (index 0)': 'Promise.all(index 0)',
  }
  const stack = ['Error: quoting\n    at other (/x.js:1:1)\nend', ...Object.keys(forms)].join('\n    at ')
  const { heading, frames } = parseStack(stack)
  t.match(heading, /end$/)
  t.strictSame(frames.map(frameText), Object.values(forms))
})

t.test('an error that causes itself ends in a stub', async (t) => {
  const error = new Error('loop')
  error.cause = error
  t.match(throwableOf(error), { cyclic: false, cause: { message: 'loop', cyclic: true, cause: null } })
})

t.test('a long chain keeps its beginning and its root cause', async (t) => {
  const error = Array.from({ length: 30 }).reduce((cause, _, n) => new Error(`${n}`, { cause }), 'the root')
  t.strictSame(chainOf(throwableOf(error)).slice(7), ['22', '21', '21 causes left out', 'the root'])
})

t.test('a cause that never ends is cut off', async (t) => {
  const endless = () => Object.defineProperty({ message: 'again' }, 'cause', { get: endless })
  t.equal(chainOf(throwableOf(endless())).length, 11)
})
