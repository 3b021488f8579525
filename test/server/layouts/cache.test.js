import t from 'tap'
import { memoizeByName } from '../../../dist/server/layouts/cache.js'

t.test('a name is remembered, but not through a flood of others, and never a huge one', async (t) => {
  let made = 0
  const upper = memoizeByName((name) => {
    made++
    return name.toUpperCase()
  })
  const isRemade = (name) => {
    const before = made
    t.equal(upper(name), name.toUpperCase())
    return made > before
  }
  t.strictSame(['a', 'a'].map(isRemade), [true, false])
  t.strictSame(['b'.repeat(1000), 'b'.repeat(1000)].map(isRemade), [true, true])
  for (let count = 0; count < 10_000; count++) upper(`logger${count}`)
  t.ok(isRemade('a'))
})
