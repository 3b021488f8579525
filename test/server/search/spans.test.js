import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { byTime, find, folderWith, line } from '../../support/stored.js'

const JUNE = ['--since', '2024-06-01', '--until', '2024-07-01']

const folder = () =>
  folderWith(byTime('app.log', '%d.log.gz'), {
    '2024-01-01.log.gz': gzipSync(['01-01', '06-15', '01-01'].map((day) => line(`2024-${day} 10:00`, day)).join('')),
    '2024-01-02.log.gz': gzipSync(line('2024-01-02 10:00', '01-02')),
  })

const cacheOf = (dir) => `${dir}/cache/tlslogd/${fs.readdirSync(`${dir}/cache/tlslogd`)[0]}`

t.test("an event far from its archive's date is found again, and a replaced archive is read again", async (t) => {
  const dir = folder()
  t.strictSame((await find(dir, JUNE)).messages, ['06-15'])
  t.strictSame((await find(dir, JUNE)).messages, ['06-15'])
  const archive = `${dir}/2024-01-02.log.gz`
  const { atime, mtime } = fs.statSync(archive)
  fs.writeFileSync(archive, gzipSync(line('2024-06-20 10:00', '06-20')))
  fs.utimesSync(archive, atime, mtime)
  t.strictSame((await find(dir, JUNE)).messages, ['06-15', '06-20'])
})

t.test('a search for a text leaves no span that hides other events', async (t) => {
  const dir = folder()
  await find(dir, ['--text', '01-0'])
  t.strictSame((await find(dir, JUNE)).messages, ['06-15'])
})

t.test('an archive is passed over by its remembered span, and a damaged cache is harmless', async (t) => {
  const dir = folder()
  await find(dir, JUNE)
  const stored = JSON.parse(fs.readFileSync(cacheOf(dir)))
  fs.writeFileSync(cacheOf(dir), JSON.stringify(stored.map(([identity]) => [identity, 0, 1])))
  t.strictSame((await find(dir, JUNE)).messages, [])
  for (const damage of ['[["cut', '[7]', JSON.stringify(stored.map(([identity]) => [identity, null, 'x']))]) {
    fs.writeFileSync(cacheOf(dir), damage)
    const { messages, warnings } = await find(dir, JUNE)
    t.strictSame([messages, warnings], [['06-15'], []])
  }
})

t.test('a cache that cannot be written is harmless', async (t) => {
  const dir = folder()
  fs.writeFileSync(`${dir}/cache`, 'no folder')
  const { code, messages, warnings } = await find(dir, JUNE)
  t.strictSame([code, messages, warnings], [0, ['06-15'], []])
})
