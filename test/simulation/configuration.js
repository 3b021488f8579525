// The daemon's configuration for a setup, the flawed ones that it must refuse, and the files that it must leave alone.
import { gzipSync } from 'node:zlib'
import { storeXml } from '../support/daemon.js'
import { LIMITS, lineOf } from './events.js'

const ROLL_AT = 32 * 1024
const DATES = { day: 'yyyy-MM-dd', weekday: 'yyyy-MM-dd_EEE', second: 'yyyy-MM-dd_HH-mm-ss' }
/** A generous bound on what an event takes in an archive, with the repeats of a few kills. */
const COMPRESSED_EVENT_SIZE = 16

const tags = (values) =>
  Object.entries(values)
    .map(([name, value]) => (value === undefined ? '' : `<${name}>${value}</${name}>`))
    .join('')

/** A new revision spells the same output in another way, which makes a reload replace the appender. */
const encoder = (revision = 0) => `<encoder><pattern>%msg%n${'%nopex'.repeat(revision + 1)}</pattern></encoder>`

const appender = (name, kind, body) => `<appender name="${name}" class="ch.qos.logback.${kind}">${body}</appender>`

const plain = (name, settings, revision) => appender(name, 'core.FileAppender', tags(settings) + encoder(revision))

const policy = (element, kind, settings) =>
  `<${element} class="ch.qos.logback.core.rolling.${kind}">${tags(settings)}</${element}>`

const rolling = (name, file, policies, revision) =>
  appender(name, 'core.rolling.RollingFileAppender', tags({ file }) + policies + encoder(revision))

/** All the events fit the cap once they are compressed, and far from it before. */
const bySizeAndTime = (log, { rolling: { period }, events }, more) =>
  policy('rollingPolicy', 'SizeAndTimeBasedRollingPolicy', {
    fileNamePattern: `logs/${log}.%d{${DATES[period]}}.%i.log.gz`,
    maxFileSize: ROLL_AT,
    maxHistory: 10_000,
    totalSizeCap: 2 * ROLL_AT + COMPRESSED_EVENT_SIZE * events,
    ...more,
  })

/** The window has room for every event five times over, so none falls out of it. */
const fixedWindow = ({ events }) =>
  policy('rollingPolicy', 'FixedWindowRollingPolicy', { fileNamePattern: 'logs/window.%i.log.gz', maxIndex: 21 }) +
  policy('triggeringPolicy', 'SizeBasedTriggeringPolicy', {
    maxFileSize: Math.ceil((events * lineOf('spooled', events).length) / 4),
  })

function sifting(setup, revision) {
  const { rolls, maxAppenderCount } = setup.sifting
  const [name, file] = ['${log}', 'logs/${log}.log']
  const sift = rolls ? rolling(name, file, bySizeAndTime(name, setup), revision) : plain(name, { file }, revision)
  const discriminator = tags({ key: 'log', defaultValue: 'unsifted' })
  return appender('sifting', 'classic.sift.SiftingAppender', tags({ discriminator, maxAppenderCount, sift }))
}

const appendersOf = (setup, revisions) => ({
  plain: plain('plain', { file: 'logs/plain.log' }, revisions.plain),
  rolling: rolling(
    'rolling',
    setup.rolling.hasFile ? 'logs/rolling.log' : undefined,
    bySizeAndTime('rolling', setup),
    revisions.rolling,
  ),
  window: rolling('window', 'logs/window.log', fixedWindow(setup), revisions.window),
  sifting: sifting(setup, revisions.sifting),
})

/** Each would do harm if any of it took effect. `path` is found out only when its last appender is opened. */
const FLAWS = {
  syntax: () => ({ broken: '<appender' }),
  path: (setup) => ({
    rolling: rolling(
      'rolling',
      'logs/refused.log',
      bySizeAndTime('rolling', setup, { totalSizeCap: ROLL_AT, maxHistory: 1, cleanHistoryOnStart: true }),
    ),
    emptying: plain('emptying', { file: 'logs/notes.txt', append: false }),
    broken: plain('broken', { file: 'server.xml/cannot.log' }),
  }),
}

/** Only a step that wants the deadline of a stop to pass makes it short. */
export function configurationOf({ setup, revisions, address, port, keyStore, flaw, stopTimeout = '80 seconds' }) {
  const appenders = { ...appendersOf(setup, revisions), ...FLAWS[flaw]?.(setup) }
  const references = Object.keys(appenders).map((name) => `<appender-ref ref="${name}"/>`)
  return `<configuration>
  ${Object.values(appenders).join('\n  ')}
  <root level="INFO">${references.join('')}</root>
  <logger name="tlslogd" level="OFF"/>
  <limits>${tags({ ...LIMITS, stopTimeout })}</limits>
  <receiver class="ch.qos.logback.classic.net.server.SSLServerSocketReceiver">
    ${tags({ address, port, ssl: storeXml('keyStore', keyStore) })}
  </receiver>
</configuration>`
}

/** Names that come close to those of the archives, and an earlier archive that the retention has room for. */
export function foreignFiles({ rolling: { period } }) {
  const earlier = new Date(Date.now() - (period === 'second' ? 60_000 : 3 * 86_400_000))
  const [day, time] = earlier.toISOString().slice(0, 19).replaceAll(':', '-').split('T')
  const date = { day, weekday: `${day}_${earlier.toUTCString().slice(0, 3)}`, second: `${day}_${time}` }[period]
  const names = [
    'notes.txt',
    'plain.log.1',
    'rolling.gc.log',
    `rolling.${day}_gc.0.log`,
    `rolling.${date}.old.log`,
    `rolling.${date}.0.log.bak`,
    'window.old.log.gz',
  ]
  return {
    ...Object.fromEntries(names.map((name) => [name, `This is ${name}.\n`])),
    [`rolling.${date}.0.log.gz`]: gzipSync('This is history.\n'),
  }
}
