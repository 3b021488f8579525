// The daemon's configuration for a setup, the flawed ones that it must refuse, and the files that it must leave alone.
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { storeXml } from '../support/daemon.js'
import { BALLAST_PATTERN, DISK_BUDGET } from './ballast.js'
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
const bySizeAndTime = (stem, { rolling: { period }, events }, more) =>
  policy('rollingPolicy', 'SizeAndTimeBasedRollingPolicy', {
    fileNamePattern: `${stem}.%d{${DATES[period]}}.%i.log.gz`,
    maxFileSize: ROLL_AT,
    maxHistory: 10_000,
    totalSizeCap: 2 * ROLL_AT + COMPRESSED_EVENT_SIZE * events,
    ...more,
  })

/** The window has room for every event five times over, so none falls out of it. */
const fixedWindow = (stem, { events }) =>
  policy('rollingPolicy', 'FixedWindowRollingPolicy', { fileNamePattern: `${stem}.%i.log.gz`, maxIndex: 21 }) +
  policy('triggeringPolicy', 'SizeBasedTriggeringPolicy', {
    maxFileSize: Math.ceil((events * lineOf('spooled', events).length) / 4),
  })

function sifting(stem, setup, revision) {
  const { rolls, maxAppenderCount } = setup.sifting
  const [name, file] = ['${log}', `${stem}.log`]
  const sift = rolls ? rolling(name, file, bySizeAndTime(stem, setup), revision) : plain(name, { file }, revision)
  const discriminator = tags({ key: 'log', defaultValue: 'unsifted' })
  return appender('sifting', 'classic.sift.SiftingAppender', tags({ discriminator, maxAppenderCount, sift }))
}

function appendersOf(setup, revisions, routes) {
  const stem = (name, log = name) => `logs/${routes[name].at(-1)}/${log}`
  const file = (name) => `${stem(name)}.log`
  return {
    plain: plain('plain', { file: file('plain') }, revisions.plain),
    rolling: rolling(
      'rolling',
      setup.rolling.hasFile ? file('rolling') : undefined,
      bySizeAndTime(stem('rolling'), setup),
      revisions.rolling,
    ),
    window: rolling('window', file('window'), fixedWindow(stem('window'), setup), revisions.window),
    sifting: sifting(stem('sifting', '${log}'), setup, revisions.sifting),
    rejecting: `<appender name="rejecting" class="${path.join(import.meta.dirname, 'rejecting-appender.js')}"/>`,
  }
}

/** Each would do harm if any of it took effect. `path` is found out only when its last appender is opened. */
const FLAWS = {
  syntax: () => ({ broken: '<appender' }),
  path: (setup) => ({
    rolling: rolling(
      'rolling',
      'logs/a/refused.log',
      bySizeAndTime('logs/a/rolling', setup, { totalSizeCap: ROLL_AT, maxHistory: 1, cleanHistoryOnStart: true }),
    ),
    emptying: plain('emptying', { file: 'logs/a/notes.txt', append: false }),
    broken: plain('broken', { file: 'server.xml/cannot.log' }),
  }),
}

const ballast = () =>
  rolling(
    'ballast',
    'logs/ballast/now.log',
    policy('rollingPolicy', 'SizeAndTimeBasedRollingPolicy', {
      fileNamePattern: BALLAST_PATTERN,
      maxFileSize: ROLL_AT,
    }),
  ).concat('<logger name="ballast"><appender-ref ref="ballast"/></logger>')

/** Only a step that wants the deadline of a stop to pass makes it short, with `limits`. */
export function configurationOf({ setup, revisions, routes, address, port, keyStore, flaw, limits }) {
  const appenders = { ...appendersOf(setup, revisions, routes), ...FLAWS[flaw]?.(setup) }
  const references = Object.keys(appenders).map((name) => `<appender-ref ref="${name}"/>`)
  const shares = setup.hasLimits && { maxBytesPerDay: '1 GB', maxDiskUsage: DISK_BUDGET }
  return `<configuration>
  ${setup.hasLimits ? ballast() : ''}
  ${Object.values(appenders).join('\n  ')}
  <root level="INFO">${references.join('')}</root>
  <logger name="tlslogd" level="OFF"/>
  <limits>${tags({ ...LIMITS, ...shares, stopTimeout: '80 seconds', ...limits })}</limits>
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
