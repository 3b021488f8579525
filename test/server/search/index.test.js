import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { encodeHead, FileIndex } from '../../../dist/server/search/index/format.js'
import { byTime, find, folderWith, JSON_ENCODER, line, PATTERN } from '../../support/stored.js'

const JUNE = ['--since', '2024-06-01', '--until', '2024-07-01']

const folder = () =>
  folderWith(byTime('app.log', '%d.log.gz'), {
    '2024-01-01.log.gz': gzipSync(['01-01', '06-15', '01-01'].map((day) => line(`2024-${day} 10:00`, day)).join('')),
    '2024-01-02.log.gz': gzipSync(line('2024-01-02 10:00', '01-02')),
  })

function indexOf(dir, name) {
  const { ino } = fs.statSync(`${dir}/${name}`)
  return `${dir}/.tlslogd-index/${fs.readdirSync(`${dir}/.tlslogd-index`).find((each) => each.startsWith(`${ino}.`))}`
}

/** Rewrites the table of an index's blocks, to show that a search believes it. */
function falsify(file, change) {
  const index = new FileIndex(fs.openSync(file))
  fs.writeFileSync(file, Buffer.concat([encodeHead(index.header, index.blocks.map(change)), index.segmentBytes()]))
  index.close()
}
const IN_1970 = { earliest: 0, latest: 1 }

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

t.test('a search for a text leaves nothing in the index that hides other events', async (t) => {
  const dir = folder()
  await find(dir, ['--text', '01-0'])
  t.strictSame((await find(dir, JUNE)).messages, ['06-15'])
})

t.test('an archive is passed over by its indexed times, and a damaged index is harmless', async (t) => {
  const dir = folder()
  await find(dir, JUNE)
  const file = indexOf(dir, '2024-01-01.log.gz')
  const stored = fs.readFileSync(file)
  falsify(file, (block) => ({ ...block, ...IN_1970 }))
  t.strictSame((await find(dir, JUNE)).messages, [])
  const zeroed = (from, to) => Buffer.from(stored).fill(0, from, to)
  for (const damage of [stored.subarray(0, -1), zeroed(8, 9), zeroed(30, 40), zeroed(stored.length - 68)]) {
    fs.writeFileSync(file, damage)
    const { messages, warnings } = await find(dir, ['--query', '06-15'])
    t.strictSame([messages, warnings], [['06-15'], []])
  }
})

t.test('an index goes to the cache if it cannot lie beside the logs, and nowhere is harmless too', async (t) => {
  const dir = folder()
  for (const blocked of ['.tlslogd-index', 'cache']) {
    fs.rmSync(`${dir}/${blocked}`, { recursive: true, force: true })
    fs.writeFileSync(`${dir}/${blocked}`, 'no folder')
    const { code, messages, warnings } = await find(dir, JUNE)
    t.strictSame([code, messages, warnings], [0, ['06-15'], []])
    if (blocked !== 'cache') t.equal(fs.readdirSync(`${dir}/cache/tlslogd`, { recursive: true }).length, 3)
  }
})

t.test("an index has its archive's permissions", async (t) => {
  const dir = folder()
  fs.chmodSync(`${dir}/2024-01-01.log.gz`, 0o640)
  await find(dir, JUNE)
  t.equal(fs.statSync(indexOf(dir, '2024-01-01.log.gz')).mode & 0o777, 0o640)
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

    falsify(indexOf(dir, '2024-06-15.log.gz'), (block, number) => (number < 30 ? { ...block, ...IN_1970 } : block))
    t.strictSame(await namesDuring(2), ['#late'], 'a block that the index does not call for is not read')
  })
}
