import fs from 'node:fs'
import t from 'tap'
import { LogFileLister } from '../../../dist/server/search/files/listing.js'
import { openSnapshotFile, snapshotOf } from '../../../dist/server/search/files/snapshot.js'
import { scratch, until } from '../../support/basics.js'
import { firstDifference, numbered, startDaemon } from '../../support/daemon.js'
import { byTime, byWindow, find } from '../../support/stored.js'
import { eventBytes, HEADER } from '../../support/streams.js'

const BATCH = 70
const MOST = 70_000

for (const [kind, appender] of [
  ['by size and time', byTime('app.log', 'app.%d.%i.log.gz', '16KB')],
  ['with no <file>', byTime('', 'app.%d.%i.log.zip', '16KB')],
  ['in a fixed window', byWindow('app.log', 'app.%i.log.gz', '200KB')],
]) {
  t.test(`a search finds each event once while the daemon rolls over ${kind}`, async (t) => {
    const daemon = await startDaemon({ appender })
    t.teardown(() => daemon.stop('SIGKILL'))
    const socket = await daemon.connect()
    socket.write(HEADER)
    let sent = 0
    const sender = setInterval(() => {
      if (sent === MOST) return
      socket.write(eventBytes(numbered('event', BATCH, sent)))
      sent += BATCH
    }, 3)
    t.teardown(() => clearInterval(sender))
    let known = 0
    await until(async () => {
      const { messages, warnings } = await find(daemon.dir, [], { config: 'server.xml' })
      // A write that is under way may be seen in part.
      const whole = warnings.some((text) => /middle of a line/.test(text)) ? messages.slice(0, -1) : messages
      t.equal(firstDifference(whole, numbered('event', Math.max(known, whole.length))), undefined)
      t.strictSame(
        warnings.filter((text) => !/middle of a line|no file yet/.test(text)),
        [],
      )
      known = whole.length
      return known === MOST || !t.passing()
    })
  })
}

/** The contents of the files that a search reads, if `change` comes between its listing and its reading. */
function readAfter(files, archives, change) {
  const dir = scratch(files)
  const lister = new LogFileLister({ file: `${dir}/live`, archives: `${dir}/${archives}` }, t.threw)
  const family = lister.list().get(undefined)
  change(dir, family)
  return snapshotOf(family, lister, t.threw).map((part) => fs.readFileSync(openSnapshotFile(part).fd, 'utf8'))
}

t.test('a live file that has rolled over since the listing is read as an archive', async (t) => {
  const contents = readAfter({ live: 'old' }, '%d', (dir) => {
    fs.renameSync(`${dir}/live`, `${dir}/2024-01-01`)
    fs.writeFileSync(`${dir}/live`, 'new')
  })
  t.strictSame(contents, ['old', 'new'])
})

t.test('a file of a fixed window that the listing missed in a shift is read', async (t) => {
  const contents = readAfter({ live: 'c', 1: 'b', 3: 'a' }, '%i', (_, family) => family.archives.pop())
  t.strictSame(contents, ['a', 'b', 'c'])
})
