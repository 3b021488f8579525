import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { scratch, tlslogd } from '../../support/basics.js'
import { replay } from '../../support/configuration.js'
import { event, stream } from '../../support/streams.js'

const DAY = 86_400_000
const include = (name) => `<include resource="org/springframework/boot/logging/logback/${name}.xml"/>`
const property = (name, value) => `<property name="${name}" value="${value}"/>`
const configuration = (...parts) => `<configuration>${parts.join('')}</configuration>`

/** Which of the archives of 3, 20 and 30 days ago are left after a start that cleans the history. */
async function agesKept({ xml = '', args = [], env }) {
  const ages = [3, 20, 30]
  const archive = (age) => `app.log.${new Date(Date.now() - age * DAY).toISOString().slice(0, 10)}.0.gz`
  const names = ages.map(archive)
  const cwd = scratch({
    'logback.xml': configuration(property('LOG_FILE', 'app.log'), xml, include('base')),
    'events.ser': stream([event('now', { timeStamp: Date.now() })]),
    ...Object.fromEntries(names.map((name) => [name, 'history'])),
  })
  const clean = '-Dlogging.logback.rollingpolicy.clean-history-on-start=true'
  const { code, stderr } = await tlslogd(['replay', '--config', 'logback.xml', clean, ...args, 'events.ser'], {
    cwd,
    env,
  })
  if (code !== 0) throw new Error(stderr)
  return ages.filter((_, index) => fs.existsSync(path.join(cwd, names[index])))
}

t.test('archives are kept for a week, unless the history is set by any of its names', async (t) => {
  t.strictSame(await agesKept({}), [3])
  for (const way of [
    { env: { LOGBACK_ROLLINGPOLICY_MAX_HISTORY: '25' } },
    { env: { LOGGING_LOGBACK_ROLLINGPOLICY_MAXHISTORY: '25' } },
    { env: { LOGGING_FILE_MAX_HISTORY: '25' } },
    { args: ['-Dlogging.logback.rollingpolicy.max-history=25'] },
    { xml: property('LOG_FILE_MAX_HISTORY', 25) },
    { xml: property('logging.logback.rollingpolicy.max-history', 25) },
    { xml: '<property scope="system" name="logging.file.max-history" value="25"/>' },
  ]) {
    t.strictSame(await agesKept(way), [3, 20], JSON.stringify(way))
  }
})

t.test('the total size cap deletes archives that the history would keep', async (t) => {
  const args = ['-Dlogging.file.max-history=90', '-Dlogging.file.max-size=15B', '-Dlogging.file.total-size-cap=15B']
  t.strictSame(await agesKept({ args }), [3, 20])
})

t.test('the file appender needs only a pattern and a folder', async (t) => {
  const { lines } = await replay(
    configuration(
      property('FILE_LOG_PATTERN', '%m%n'),
      include('file-appender'),
      '<root><appender-ref ref="FILE"/></root>',
    ),
    ['hello'],
    { args: ['-Dlogging.file.path=logs'] },
  )
  t.strictSame(lines('logs/spring.log'), ['hello'])
})

t.test('<springProperty> finds an application property in the environment', async (t) => {
  const { lines } = await replay(
    configuration(
      '<springProperty name="APP" source="spring.application.name"/>',
      property('LOG_FILE', `\${APP}.log`),
      property('FILE_LOG_PATTERN', '%m%n'),
      include('base'),
    ),
    ['hello'],
    { env: { SPRING_APPLICATION_NAME: 'shop' } },
  )
  t.strictSame(lines('shop.log'), ['hello'])
})
