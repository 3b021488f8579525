import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { scratch } from '../support/basics.js'
import { audit } from './audit.js'
import { lineOf } from './events.js'
import { Folder } from './folder.js'

const linesFor = (...numbers) => numbers.map((number) => `${lineOf('ann', number)}\n`).join('')
const log = (...kept) => ({ kept, taken: [] })

/**
 * The findings for a client that logged the events 0 to 3, of which every appender has those in `written`. `logs` are
 * in the folder a, and `moved` in the folder b.
 */
function findings({
  written = [0, 1, 2, 3],
  logs,
  moved = {},
  route = ['a'],
  client,
  tears = { all: 0 },
  ...more
} = {}) {
  const all = log(linesFor(...written))
  const sifted = [0, 1, 2].map((n) => [`sifted-ann-${n}`, log(linesFor(...written.filter((each) => each % 3 === n)))])
  const folder = (name, logs, more) => ({ name, logs, strays: [], touched: [], ...more })
  const excuses = { oversized: [], rejected: [], mayDrop: [], mayRepeat: [], mayLoseTail: [] }
  return audit({
    folders: [
      folder('a', { plain: all, rolling: all, window: all, ...Object.fromEntries(sifted), ...logs }, more),
      folder('b', moved),
    ],
    senders: [{ name: 'ann', appended: 4, dropped: 0, ...excuses, ...client }],
    routes: { plain: route, rolling: ['a'], window: ['a'], sifting: ['a'] },
    tears,
  })
}

t.test('nothing is found when each event is there once, also across files', async (t) => {
  t.strictSame(findings(), [])
  t.strictSame(findings({ logs: { plain: { kept: [linesFor(0), '', linesFor(3)], taken: [linesFor(1, 2)] } } }), [])
})

t.test('a lost event needs both an exact count and a cause', async (t) => {
  const [written, mayDrop] = [[0, 3], [{ from: 1, to: 3 }]]
  t.strictSame(findings({ written, client: { dropped: 2, mayDrop } }), [])
  t.strictSame(findings({ written, client: { dropped: 1, mayDrop } }), ['ann lost 2 events and counted 1: 1-2'])
  t.strictSame(findings({ client: { dropped: 1, mayDrop } }), ['ann lost 0 events and counted 1: none'])
  t.strictSame(findings({ written, client: { dropped: 2, oversized: [1] } }), ['ann lost 2, which no fault explains'])
  t.strictSame(findings({ client: { oversized: [1] } }), ['ann 1 was written although it is past a limit'])
})

t.test('a client counts an event that an appender rejected, although the other appenders have it', async (t) => {
  t.strictSame(findings({ client: { rejected: [2], dropped: 1 } }), [])
  t.strictSame(findings({ client: { rejected: [2] } }), ['ann lost 1 events and counted 0: 2'])
})

t.test('an event that only some appenders have is found', async (t) => {
  t.strictSame(findings({ logs: { rolling: log(linesFor(2, 3)) } }), [
    'rolling lacks ann 0-1, which other appenders have',
  ])
})

t.test('a kill may cost a stream sender the end of its connection, and nothing before that', async (t) => {
  const client = { mayLoseTail: [{ from: 1, to: 4 }] }
  t.strictSame(findings({ client, written: [0, 1, 2], logs: { plain: log(linesFor(0)) } }), [])
  t.strictSame(findings({ client, logs: { plain: log(linesFor(0, 1, 3)) } }), [
    'plain lacks ann 2, which other appenders have',
  ])
  t.match(findings({ client, written: [] }), ['ann lost 1 events and counted 0: 0'])
})

t.test('events go from folder to folder as their appender did', async (t) => {
  const files = { logs: { plain: log(linesFor(0, 3)) }, moved: { plain: log(linesFor(1, 2)) } }
  t.strictSame(findings({ ...files, route: ['a', 'b', 'a'] }), [])
  t.strictSame(findings({ ...files, route: ['a', 'b'] }), ['plain has ann 3 in a, out of turn on the route a, b'])
})

t.test('a kill explains one repeat of the events that were under way, and no other', async (t) => {
  const client = { mayRepeat: [{ from: 2, to: 4 }] }
  const repeating = (...numbers) => findings({ client, logs: { plain: log(linesFor(0, 1, 2, 3, ...numbers)) } })
  t.strictSame(repeating(2, 3), [])
  t.strictSame(repeating(1, 2, 3), ['plain repeats ann 1, which no kill explains'])
  t.strictSame(repeating(3, 3), ['plain repeats ann 3, which no kill explains'])
})

t.test('events out of order are found, within a file and between files', async (t) => {
  t.strictSame(findings({ logs: { plain: log(linesFor(0, 2, 1, 3)) } }), ['plain has ann 1 after 2'])
  t.strictSame(findings({ logs: { plain: log(linesFor(2, 3), linesFor(0, 1)) } }), ['plain has ann 0 after 3'])
})

t.test('a line that is no whole event of its log is found', async (t) => {
  const ending = (text, more) => findings({ logs: { 'sifted-ann-1': log(linesFor(1) + text) }, ...more })
  t.strictSame(ending('ann 1 ..', { tears: { all: 1 } }), [])
  t.strictSame(ending('ann 1 ..'), ['sifted-ann-1 has 1 unfinished lines, of which faults explain 0'])
  t.strictSame(ending(linesFor(2)), ['sifted-ann-1 has a line that nobody sent there: "ann 2 …;"'])
  t.strictSame(ending(`ann 1 .${linesFor(1)}`), ['sifted-ann-1 has a line that nobody sent there: "ann 1 .ann 1 …;"'])
})

t.test('the folder gives archives by age and deleted files too, and tells of foreign and stray files', async (t) => {
  const dir = path.join(scratch(), 'logs')
  const folder = new Folder(dir, { changed: 'old', deleted: 'old', spared: 'old' })
  t.teardown(() => folder.close())
  const write = (name, content) => fs.writeFileSync(path.join(dir, name), content)
  write('rolling.log', 'deleted')
  folder.remove('rolling')
  write('rolling.log', 'live')
  write('rolling.2020-01-01.10.log', 'newer')
  write('rolling.2020-01-01.9.log.gz', gzipSync('older'))
  write('changed', 'new')
  write('stray', '')
  fs.rmSync(path.join(dir, 'deleted'))

  const { logs, ...others } = folder.read({ killed: false })
  t.strictSame(logs, { rolling: { kept: ['older', 'newer', 'live'], taken: ['deleted'] } })
  t.strictSame(findings(others), [
    "a/changed is not the daemon's to change, and was changed or deleted",
    "a/deleted is not the daemon's to change, and was changed or deleted",
    'a/stray was left in the folder',
  ])
})
