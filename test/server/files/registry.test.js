import fs from 'node:fs'
import t from 'tap'
import { FileRegistry } from '../../../dist/server/files/registry.js'
import { SharedResources } from '../../../dist/server/routing/resources.js'
import { scratch } from '../../support/basics.js'
import { recordingContext } from '../../support/components.js'
import { contentsOf, fileXml, openAppender, rollingXml } from '../appenders/local.js'
import { hangCompression } from '../appenders/rolling/disk.js'

const DAY = '2024-03-10T12:00:00'
const NEXT_DAY = '2024-03-11T12:00:00'

/** Opens an appender as the only one of a server. */
function serve(xml) {
  const resources = new SharedResources()
  const opened = openAppender(xml, undefined, Object.assign(recordingContext(Date.parse(DAY)), { resources }))
  const stop = () => opened.close().then(() => resources.close())
  return { ...opened, files: resources.singleton(FileRegistry), stop }
}

t.test('beyond the names that are remembered, only a file from before this run is emptied', async (t) => {
  const files = new FileRegistry()
  const longAgo = Date.parse('2020-01-01')
  for (let number = 0; number <= 101_000; number++) files.reserve(`path ${number}`)
  t.ok(files.isFromEarlierRun('old', longAgo))
  t.notOk(files.isFromEarlierRun('path 0', Date.now()))
  t.notOk(files.isFromEarlierRun('path 101000', longAgo))
  files.close()
})

t.test('listeners follow a file from live to compressed, with its owner and size', async (t) => {
  const dir = scratch()
  const server = serve(rollingXml(dir, { pattern: '%d.log.gz' }))
  await server.log('one')
  const changes = []
  server.files.subscribe(({ state, path, owner, size }) =>
    changes.push([state, path.slice(dir.length + 1), owner, size]),
  )
  await server.at(NEXT_DAY).log('second')
  t.match(server.files.live, [{ path: `${dir}/app.log`, owner: 'A', size: 7 }])
  await server.stop()
  t.strictSame(
    changes.filter(([, name]) => name !== 'app.log'),
    [
      ['archived', '2024-03-10.log', 'A', 4],
      ['compressing', '2024-03-10.log', 'A', 4],
      ['archived', '2024-03-10.log.gz', 'A', fs.statSync(`${dir}/2024-03-10.log.gz`).size],
      ['deleted', '2024-03-10.log', 'A', 4],
    ],
  )
})

t.test('compression that hangs in one server does not hold up another, which leaves that file alone', async (t) => {
  const dir = scratch({ '2024-03-01.log': 'old\n' })
  const xml = (folder) => rollingXml(folder, { pattern: '%d.log.gz' })
  const hang = hangCompression(t, `${dir}/2024-03-01`)
  const first = serve(xml(dir))
  await hang.reached
  fs.writeFileSync(`${dir}/2024-03-02.log`, 'newer\n')
  const second = serve(xml(dir))
  await second.log()
  await second.stop()
  t.strictSame(contentsOf(dir), { '2024-03-01.log': 'old\n', '2024-03-02.log.gz': 'newer\n', 'app.log': '' })
  hang.release()
  await first.stop()
  t.equal(contentsOf(dir)['2024-03-01.log.gz'], 'old\n')
})

t.test("a server neither empties nor deletes another's file, until that server has stopped", async (t) => {
  const dir = scratch()
  const xml = fileXml(`${dir}/2020-01-01.log`, '<append>false</append>')
  const policy = '<maxHistory>1</maxHistory><cleanHistoryOnStart>true</cleanHistoryOnStart>'
  async function run(xml, ...messages) {
    const server = serve(xml)
    await server.log(...messages)
    await server.stop()
    return contentsOf(dir)['2020-01-01.log']
  }
  const first = serve(xml)
  await first.log('first')
  await first.close()
  t.equal(await run(xml, 'second'), 'first\nsecond\n')
  t.equal(await run(rollingXml(dir, { pattern: '%d.log', policy })), 'first\nsecond\n')
  first.context.resources.close()
  t.equal(await run(xml, 'third'), 'third\n')
  t.equal(await run(rollingXml(dir, { pattern: '%d.log', policy })), undefined)
})
