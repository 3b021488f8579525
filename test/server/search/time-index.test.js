import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { byTime, find, folderWith, JSON_ENCODER, line, PATTERN } from '../../support/stored.js'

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

t.test('a search for a text leaves nothing in the cache that hides other events', async (t) => {
  const dir = folder()
  await find(dir, ['--text', '01-0'])
  t.strictSame((await find(dir, JUNE)).messages, ['06-15'])
})

t.test('an archive is passed over by its remembered times, and a damaged cache is harmless', async (t) => {
  const dir = folder()
  await find(dir, JUNE)
  const stored = JSON.parse(fs.readFileSync(cacheOf(dir)))
  fs.writeFileSync(cacheOf(dir), JSON.stringify(stored.map(([identity]) => [identity, [[0, 999, 0, 1]]])))
  t.strictSame((await find(dir, JUNE)).messages, [])
  for (const damage of [
    '[["cut',
    '[7]',
    JSON.stringify(stored.map(([identity]) => [identity, [[0, 999, null, 'x']]])),
  ]) {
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

const HOURS = 24
const EVENTS_AN_HOUR = 1000
const clock = (hour) => `2024-06-15 ${String(hour).padStart(2, '0')}:00`
const during = (hour) => ['--since', clock(hour), '--until', `${clock(hour)}:01`]
/** It does not compress, so the archive takes many reads, of which a later search leaves out the last. */
const filler = () => randomBytes(750).toString('base64')

const LAYOUTS = {
  'a pattern': [PATTERN, (hour, name) => line(clock(hour), `${name}\n\t${filler()}`)],
  JsonEncoder: [
    JSON_ENCODER,
    (hour, name) =>
      `${JSON.stringify({ timestamp: Date.parse(`${clock(hour)}Z`), level: 'INFO', message: `${name}\n${filler()}` })}\n`,
  ],
}

for (const [name, [encoder, record]] of Object.entries(LAYOUTS)) {
  t.test(`a later search of a large archive of ${name} reads a part of it, and misses nothing`, async (t) => {
    const sent = Array.from({ length: HOURS * EVENTS_AN_HOUR }, (_, n) => [Math.floor(n / EVENTS_AN_HOUR), `#${n}`])
    sent.splice(15_500, 0, [2, '#late'])
    sent.splice(500, 0, [22, '#early'])
    const dir = folderWith(byTime('app.log', '%d.log.gz').replace(PATTERN, encoder), {
      '2024-06-15.log.gz': gzipSync(sent.map((event) => record(...event)).join(''), { level: 1 }),
    })
    async function namesDuring(hour) {
      const { messages, warnings } = await find(dir, during(hour))
      return [...messages.filter((text) => text.startsWith('#')), ...warnings]
    }
    const sentDuring = (hour) => sent.filter(([time]) => time === hour).map(([, name]) => name)
    for (const hour of [12, 0, 2, 3, 4, 7, 8, 12, 22, 23]) {
      t.strictSame(await namesDuring(hour), sentDuring(hour), `hour ${hour}`)
    }

    const [[identity, blocks]] = JSON.parse(fs.readFileSync(cacheOf(dir)))
    fs.writeFileSync(cacheOf(dir), JSON.stringify([[identity, blocks.slice(1)]]))
    t.strictSame(await namesDuring(2), ['#late'], 'a block that the cache does not call for is not read')
  })
}
