import path from 'node:path'
import t from 'tap'
import { openOnceTruncated } from '../../../../dist/server/appenders/file/truncation.js'
import { scratch } from '../../../support/basics.js'
import { touch } from '../local.js'

t.test('beyond the paths that are remembered, only a file from before this run is emptied', async (t) => {
  const truncates = (file) => openOnceTruncated(file, false, (truncate) => truncate)
  for (let number = 0; number <= 10_000; number++) truncates(`path ${number}`)
  const dir = scratch({ old: 'x', recent: 'x' })
  touch(path.join(dir, 'old'), '2020-01-01')
  t.same([path.join(dir, 'old'), path.join(dir, 'recent'), 'path 0'].map(truncates), [true, false, false])
})
