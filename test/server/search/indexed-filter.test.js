// Whatever the layout, the form of the file and the state of its index, a query finds what a plain filter finds.
import fs from 'node:fs'
import path from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import t from 'tap'
import { filterOf } from '../../../dist/core/query/parse.js'
import { latestEvents } from '../../../dist/server/admin/history/events.js'
import { readPaging } from '../../../dist/server/admin/history/searches.js'
import { LogEventView } from '../../../dist/server/layouts/event-view.js'
import { readSearchQuery } from '../../../dist/server/search/query.js'
import { RecordScanner } from '../../../dist/server/search/scanner.js'
import { searchFiles } from '../../../dist/server/search/search.js'
import { selectSources } from '../../../dist/server/search/sources.js'
import {
  fileAppender,
  jsonEncoder,
  logstashEncoder,
  patternEncoder,
  stored,
  structuredEncoder,
} from '../../support/finding.js'
import { fuzzOptions } from '../../support/fuzz.js'
import { eventOf, queries, START, sampleEvents, TERMS } from '../../support/queries.js'

const { seed, numRuns } = fuzzOptions(3)
const SENT = sampleEvents(240, seed)
/** The events fill 2 MB, which is six blocks or more. */
const PADDING = '~'.repeat(8000)
const HEAD = '%d %level [%thread] %logger'
const SOME_KEYS = `${HEAD} <%X{status}> <%X{user}> <%X{http}> - %msg%n`

const LAYOUTS = {
  JsonEncoder: fileAppender(jsonEncoder()),
  LogstashEncoder: fileAppender(logstashEncoder()),
  ECS: fileAppender(structuredEncoder('ecs')),
  'a pattern that escapes': fileAppender(patternEncoder(`${HEAD} - %escape(%msg)%fields%n`)),
  'a pattern whose tenant is in the name of the file': `<appender name="FILE" class="ch.qos.logback.classic.sift.SiftingAppender">
    <discriminator><key>tenant</key><defaultValue>nobody</defaultValue></discriminator>
    <sift>${fileAppender(patternEncoder(SOME_KEYS), `\${tenant}`)}</sift></appender>`,
}

function archive(file, bytes) {
  fs.writeFileSync(file, '')
  fs.writeFileSync(`${file}.1.gz`, bytes)
}
const slicesOf = (text, size) =>
  Array.from({ length: Math.ceil(text.length / size) }, (_, at) => text.subarray(at * size, (at + 1) * size))

/** Each form stores a file's text, and may have it indexed on the way. */
const FORMS = {
  'a live file': (file, text) => fs.writeFileSync(file, text),
  async 'a file that was indexed twice as it grew'(file, text, index) {
    fs.writeFileSync(file, '')
    for (const [at, slice] of slicesOf(text, 700_001).entries()) {
      if (at > 0) await index()
      fs.appendFileSync(file, slice)
    }
  },
  'gzip members that end anywhere': (file, text) =>
    archive(file, Buffer.concat(slicesOf(text, 250_001).map((slice) => gzipSync(slice)))),
  'one gzip member': (file, text) => archive(file, gzipSync(text)),
}

const rewrite = (change) => (file, random) => fs.writeFileSync(file, change(fs.readFileSync(file), random))
const DAMAGE = {
  whole() {},
  cut: rewrite((bytes, random) => bytes.subarray(0, random % bytes.length)),
  flipped: rewrite((bytes, random) => bytes.map((byte, at) => (at === random % bytes.length ? ~byte : byte))),
  'without filters': rewrite((bytes) => bytes.fill(0, 24 + bytes.readUInt32LE(12) + bytes.readUInt32LE(16))),
  'of another version': rewrite((bytes) => bytes.fill(0xff, 8, 9)),
  absent: (file) => fs.rmSync(file),
}

let scanned = 0
const { recordsInRange } = RecordScanner.prototype
RecordScanner.prototype.recordsInRange = function (bytes) {
  scanned += bytes.length
  return recordsInRange.call(this, bytes)
}

const numberOf = ({ message }) => /^#(\d+)/.exec(message)?.[1]
const iso = (second) => (second === undefined ? undefined : new Date(START + 1000 * second).toISOString())
const ranges = fc.oneof(
  fc.constant([]),
  fc.tuple(fc.nat(200), fc.integer({ min: 1, max: 120 })).map(([from, length]) => [from, from + length]),
)

/** The numbers of the events that a plain filter passes, oldest first. */
const expected = ({ passes }, [from = -Infinity, to = Infinity] = []) =>
  SENT.filter((sample) => passes(sample) && sample.time >= START + 1000 * from && sample.time < START + 1000 * to)
    .sort((one, other) => one.time - other.time)
    .map(({ number }) => String(number))

function searcher({ dir, sources }) {
  const folder = path.join(dir, '.tlslogd-index')
  const prepare = (text, [from, to] = []) => {
    const query = readSearchQuery({ query: [text], since: iso(from), until: iso(to) })
    return [selectSources(sources, query), query]
  }
  async function find(text, range, options) {
    const found = []
    const warn = (warning) => found.push(warning)
    const results = await searchFiles(...prepare(text, range), { sources, warn, format: numberOf, ...options })
    for (const row of results.rows()) found.push(String(row.text))
    results.close()
    return found
  }
  return {
    find,
    page: (text, range, skip, position = {}) =>
      latestEvents(...prepare(text, range), readPaging(new URLSearchParams({ skip, limit: 5, ...position })), {
        sources,
        warn() {},
      }),
    async index() {
      const builds = []
      await find('absent', [], { onUnindexed: (build) => builds.push(build) })
      for (const build of builds) await build()
    },
    indexes: () => fs.readdirSync(folder).map((name) => path.join(folder, name)),
    dropIndexes: () => fs.rmSync(folder, { recursive: true, force: true }),
  }
}

t.test('the tail passes what a plain filter passes', async (t) => {
  const views = SENT.map((sample) => new LogEventView(eventOf(sample, '')))
  const disagrees = ({ text, passes }) => {
    const { matches } = filterOf(readSearchQuery({ query: [text] }))
    return SENT.some((sample, at) => matches(views[at]) !== passes(sample))
  }
  const wrong = [...TERMS, ...fc.sample(queries, { seed, numRuns: 25 * numRuns })].filter(disagrees)
  t.strictSame(wrong, [])
})

let round = 0
for (const [turn, [layout, appender]] of Object.entries(LAYOUTS).entries()) {
  await t.test(layout, async (t) => {
    const store = await stored(
      appender,
      SENT.map((sample) => eventOf(sample, PADDING)),
    )
    const { find, page, index, indexes, dropIndexes } = searcher(store)
    const file = ['app.log', 'acme.log'].map((name) => path.join(store.dir, name)).find(fs.existsSync)
    const text = fs.readFileSync(file)
    async function agrees(t, asked, name) {
      for (const [query, range] of asked) {
        const [found, wanted] = [await find(query.text, range), expected(query, range)]
        if (!isDeepStrictEqual(found, wanted)) return t.strictSame(found, wanted, `${name}: ${query.text} ${range}`)
      }
      t.pass(name)
    }
    const drawn = () => fc.sample(fc.tuple(queries, ranges), { seed: seed + ++round, numRuns })
    const batches = TERMS.filter((term) => term.text.includes('batch')).map((term) => [term])

    await index()
    await agrees(
      t,
      TERMS.map((term) => [term, [36, 76]]),
      'each term alone, among the most varied events',
    )
    // The file keeps its inode and its size, and changes its words.
    fs.writeFileSync(
      file,
      text.toString().replace(/batch(\d)/g, (_, batch) => `batch${5 - batch}`),
    )
    await index()
    fs.writeFileSync(file, text)
    await agrees(t, [...batches, ...drawn()], 'a stale index')

    // To stay quick, each layout takes every other form, and the seed decides which.
    for (const [form, write] of Object.entries(FORMS).filter((_, at) => (at + turn + seed) % 2 === 0)) {
      await t.test(form, async (t) => {
        dropIndexes()
        await write(file, text, index)
        if (!form.includes('grew')) await index()
        scanned = 0
        await find('batch0')
        t.ok(scanned > 0 && scanned < 0.7 * text.length, `a word's search reads ${scanned} of ${text.length} bytes`)

        async function pages() {
          const middle = await page('', [], Math.floor(SENT.length / 2))
          return [
            await page('', [], 0),
            await page('level:>=warn', [20, 200], 7),
            await page('', [], 0, { before: middle.start }),
            await page('', [], 0, { after: middle.end }),
          ]
        }
        const indexedPages = await pages()
        const whole = indexes().map((name) => [name, fs.readFileSync(name)])
        for (const [state, damage] of Object.entries(DAMAGE)) {
          const [random] = fc.sample(fc.noBias(fc.nat()), { seed: seed + round, numRuns: 1 })
          for (const [name, bytes] of whole) {
            fs.writeFileSync(name, bytes)
            damage(name, random)
          }
          await agrees(t, drawn(), `an index that is ${state}`)
        }
        t.strictSame(indexedPages, await pages(), "the page's total, entries and histogram need no index")
        t.equal(indexedPages[0].total, SENT.length)
      })
    }
  })
}
