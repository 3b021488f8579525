import fs from 'node:fs'
import t from 'tap'
import { scratch } from '../../../support/basics.js'
import { appenderXml, contentsOf, fileXml, openAppender, openUnstarted, rollingXml } from '../local.js'

const HEADED = '<encoder><pattern>%msg%n</pattern><outputPatternAsHeader>true</outputPatternAsHeader></encoder>'

/** Does to these appenders what a refused configuration does. */
async function refuse(...xmls) {
  const appenders = xmls.map((xml) => openUnstarted(xml))
  await Promise.allSettled(appenders.map(({ ready }) => ready))
  await Promise.all(appenders.map((appender) => appender.close()))
}

t.test('a refused appender neither empties its file nor uses up the emptying', async (t) => {
  const dir = scratch({ 'app.log': 'last run\n' })
  await refuse(appenderXml('FileAppender', `<file>${dir}/app.log</file><append>false</append>${HEADED}`))
  t.strictSame(contentsOf(dir), { 'app.log': 'last run\n' })
  const out = openAppender(fileXml(`${dir}/app.log`, '<append>false</append>'))
  await out.log('one')
  await out.close()
  t.strictSame(contentsOf(dir), { 'app.log': 'one\n' })
})

t.test('refused appenders remove the files and folders that they made, and no others', async (t) => {
  const dir = scratch({ 'found.log': '' })
  fs.mkdirSync(`${dir}/found`)
  await refuse(
    fileXml(`${dir}/found.log`),
    fileXml(`${dir}/found/a/b/one.log`),
    fileXml(`${dir}/found/a/two.log`),
    fileXml(`${dir}/c/${'x'.repeat(300)}`),
    rollingXml(`${dir}/found/a`, { pattern: '%d.log.gz', more: HEADED }),
  )
  t.strictSame(fs.readdirSync(dir, { recursive: true }).sort(), ['found', 'found.log'])
})

t.test('a refused rolling appender compresses and deletes nothing', async (t) => {
  const files = { '2001-01-01.log': 'old\n', 'app.log': 'live\n' }
  const dir = scratch(files)
  const policy = '<maxHistory>1</maxHistory><cleanHistoryOnStart>true</cleanHistoryOnStart>'
  await refuse(rollingXml(dir, { pattern: '%d.log.gz', policy }))
  t.strictSame(contentsOf(dir), files)
})

t.test('the empty file of a running appender outlives a refused one of the same path', async (t) => {
  const dir = scratch()
  const out = openAppender(fileXml(`${dir}/logs/app.log`))
  await refuse(fileXml(`${dir}/logs/app.log`))
  await out.close()
  t.strictSame(contentsOf(dir), { 'logs/app.log': '' })
})
