import t from 'tap'
import { noteStart } from '../../../../dist/server/appenders/file/truncation.js'

t.test('beyond the paths that are remembered, only a file from before this run is emptied', async (t) => {
  const longAgo = Date.parse('2020-01-01')
  for (let number = 0; number <= 10_000; number++) noteStart(`path ${number}`, longAgo)
  t.strictSame(
    [noteStart('old', longAgo), noteStart('recent', Date.now()), noteStart('path 0', longAgo)],
    [true, false, false],
  )
})
