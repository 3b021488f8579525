import fs from 'node:fs'
import t from 'tap'
import { ExternalSorter } from '../../../dist/server/search/sorter.js'
import { scratch } from '../../support/basics.js'

const ROWS = Array.from({ length: 6000 }, (_, n) => ({
  time: ((n * 7919) % 101) - 50,
  rank: n % 3,
  level: n % 5,
  source: n % 300,
  digest: -n - 1,
  text: n % 1000 === 1 ? 'é'.repeat(30_000) : n % 7 === 0 ? '' : `row ${n}`,
}))

const rowsOf = (sorter) => Array.from(sorter.sorted(), (row) => ({ ...row, text: row.text.toString() }))

for (const runSize of [64, 4096, 200_000, undefined]) {
  t.test(`rows come by time, rank and arrival from runs of ${runSize ?? 'any number of'} bytes`, async (t) => {
    process.env.TMPDIR = scratch()
    const sorter = new ExternalSorter(runSize)
    t.teardown(() => sorter.close())
    for (const { text, ...row } of ROWS) sorter.add(row, text)
    const expected = JSON.stringify(ROWS.toSorted((one, other) => one.time - other.time || one.rank - other.rank))
    t.ok(JSON.stringify(rowsOf(sorter)) === expected)
    t.ok(JSON.stringify(rowsOf(sorter)) === expected, 'a second time too')
    t.strictSame(fs.readdirSync(process.env.TMPDIR), [])
  })
}

t.test('a temporary folder that cannot be used is named, with the fix', async (t) => {
  process.env.TMPDIR = `${scratch()}/absent`
  const sorter = new ExternalSorter(64)
  sorter.add(ROWS[0], 'x'.repeat(30))
  t.throws(() => sorter.add(ROWS[0], 'x'), { code: 'E_WRITE', message: /absent.*set TMPDIR/ })
})
