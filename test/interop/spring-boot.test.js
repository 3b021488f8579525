// The same events, configuration and properties go through Spring Boot and through tlslogd.
import fs from 'node:fs'
import path from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { readEncoder } from '../../dist/server/layouts/encoders.js'
import { run, scratch, tlslogd } from '../support/basics.js'
import { readComponent } from '../support/components.js'
import { structuredEncoder } from '../support/finding.js'
import { fuzzOptions } from '../support/fuzz.js'
import { QUICK_START } from '../support/java.js'
import { events } from '../support/layout-samples.js'
import { compileAgainst, mavenJars, SPRING_BOOT } from '../support/maven.js'
import { render } from '../support/render.js'

const spring = mavenJars([SPRING_BOOT.older])
const newer = mavenJars([SPRING_BOOT.newer])

const include = (name) => `<include resource="org/springframework/boot/logging/logback/${name}.xml"/>`
const ROLLING = 'logging.logback.rollingpolicy'
const variables = (...names) => names.map((name) => `\${${name}}`).join(' ')
// Inside %replace, the % signs of a file name pattern are plain text.
const ROLLING_SHOWN = `<property name="FILE_LOG_PATTERN" value="%replace(x){x,'${variables(
  'LOGBACK_ROLLINGPOLICY_MAX_HISTORY',
  'LOGBACK_ROLLINGPOLICY_MAX_FILE_SIZE',
  'LOGBACK_ROLLINGPOLICY_TOTAL_SIZE_CAP',
  'LOGBACK_ROLLINGPOLICY_CLEAN_HISTORY_ON_START',
  'LOGBACK_ROLLINGPOLICY_FILE_NAME_PATTERN',
)}'}%n"/>`

const BY_SYSTEM_PROPERTIES = {
  'the default patterns and logger levels': {},
  'colours, and the name and group of the application': {
    'spring.output.ansi.enabled': 'always',
    'spring.application.name': 'shop',
    'spring.application.group': 'retail',
    'logging.expect-correlation-id': 'true',
  },
  'a name that is withheld': {
    'spring.application.name': 'shop',
    'spring.application.group': 'retail',
    'logging.include-application-name': 'false',
  },
  'application properties for the parts of a line': {
    'logging.pattern.dateformat': 'HH:mm:ss',
    'logging.pattern.level': `%-5p [\${spring.application.name:nameless},%X{traceId:-}]`,
    'logging.pattern.correlation': '%correlationId{spanId(16)}',
    'logging.exceptionConversionWord': '%ex{1}',
    'logging.charset.console': 'ISO-8859-1',
    'logging.charset.file': 'UTF-16LE',
    'logging.threshold.console': 'warn',
    'logging.threshold.file': 'error',
  },
  "logback's names, which win over application properties": {
    LOG_DATEFORMAT_PATTERN: 'yyyy',
    'logging.pattern.dateformat': 'HH',
    LOG_LEVEL_PATTERN: '%.-1p',
    LOG_CORRELATION_PATTERN: '%X{spanId} ',
    LOG_EXCEPTION_CONVERSION_WORD: '%nopex',
    APPLICATION_NAME: 'till',
    FILE_LOG_CHARSET: 'US-ASCII',
    CONSOLE_LOG_THRESHOLD: 'ERROR',
  },
  'whole patterns': {
    'spring.application.name': 'shop',
    'spring.output.ansi.enabled': 'always',
    'logging.pattern.console': '%clr(%p){default} %clr(%m){bright_blue}%n%wex',
    'logging.pattern.file': `\${LOGGED_APPLICATION_NAME}%m%n`,
  },
  'a console that is switched off': { 'logging.threshold.console': 'false' },
  'rolling properties': {
    xml: ROLLING_SHOWN,
    [`${ROLLING}.maxHistory`]: '90',
    'logging.file.max-history': '3',
    [`${ROLLING}.max-file-size`]: '5000000B',
    [`${ROLLING}.total-size-cap`]: '1TB',
    [`${ROLLING}.clean-history-on-start`]: 'true',
    [`${ROLLING}.file-name-pattern`]: 'old.%d.%i',
  },
  'the older rolling properties': {
    xml: ROLLING_SHOWN,
    'logging.file.max-history': '30',
    'logging.file.max-size': '20MB',
    'logging.file.total-size-cap': '2GB',
    'logging.file.clean-history-on-start': 'true',
    'logging.pattern.rolling-file-name': 'older.%d.%i',
  },
}

const STRUCTURED = ['defaults', 'structured-console-appender', 'structured-file-appender'].map(include).join('')
const structured = (console, file, properties) => ({
  base: `${STRUCTURED}<root level="INFO"><appender-ref ref="CONSOLE"/><appender-ref ref="FILE"/></root>`,
  'logging.structured.format.console': console,
  'logging.structured.format.file': file,
  'spring.application.pid': 42,
  ...properties,
})

const STRUCTURED_SCENES = {
  'ECS and GELF with no name': structured('ecs', 'gelf'),
  "ECS and GELF with the application's name": structured('GELF', 'ecs', {
    'spring.application.name': 'shop',
    'spring.application.version': '1.2',
  }),
  'ECS and GELF with properties of their own': structured('ecs', 'gelf', {
    'spring.application.name': 'overruled',
    'logging.structured.ecs.service.name': 'till',
    'logging.structured.ecs.service.version': '3',
    'logging.structured.ecs.service.environment': 'live',
    'logging.structured.ecs.service.nodeName': 'web1',
    'logging.structured.gelf.host': 'web2',
    'logging.structured.gelf.service.version': '4',
  }),
  "Logstash's format, with a threshold and a charset": structured('logstash', 'logstash', {
    'logging.threshold.console': 'warn',
    'logging.charset.file': 'ISO-8859-1',
  }),
}

const ENVIRONMENT = {
  SPRING_APPLICATION_NAME: 'shop',
  SPRING_OUTPUT_ANSI_ENABLED: 'ALWAYS',
  LOGGING_PATTERN_LEVEL: '<%p>',
  LOG_LEVEL_PATTERN: 'overruled',
  LOG_DATEFORMAT_PATTERN: 'HH:mm',
  LOGGING_EXCEPTIONCONVERSIONWORD: '%ex{2}',
  FILE_LOG_THRESHOLD: 'WARN',
}
const BY_ENVIRONMENT = {
  'the environment': {},
  'a system property, which wins over the environment': { 'logging.pattern.level': '%p!' },
}

let classes

async function compare(t, scenes, { env, classPath = spring.classPath } = {}) {
  const prepared = Object.entries(scenes).map(([title, { xml = '', base = include('base'), ...properties }]) => {
    const dir = scratch({ 'logback.xml': `<configuration>${xml}${base}</configuration>` })
    const settings = (file) =>
      Object.entries({ PID: 42, 'logging.file.name': path.join(dir, file), ...properties }).map((pair) =>
        pair.join('='),
      )
    fs.writeFileSync(path.join(dir, 'properties'), settings('theirs.log').join('\n'))
    return { title, dir, flags: settings('ours.log').map((setting) => `-D${setting}`) }
  })
  classes ??= compileAgainst(spring.classPath, 'SpringScenes')
  const java = [...QUICK_START, '-cp', `${classPath}:${classes}`, 'SpringScenes']
  const real = await run('java', [...java, ...prepared.map(({ dir }) => dir)], { cwd: scratch(), env })
  t.equal(real.code, 0, real.stderr)

  for (const { title, dir, flags } of prepared) {
    const bytes = (file) => fs.readFileSync(path.join(dir, file), 'latin1')
    const stdout = fs.openSync(path.join(dir, 'our-console'), 'w')
    const replay = ['replay', '--config', 'logback.xml', ...flags, 'events.ser']
    const ours = await tlslogd(replay, { cwd: dir, env, stdio: ['pipe', stdout, 'pipe'] })
    fs.closeSync(stdout)
    t.equal(ours.code, 0, ours.stderr)
    t.not(bytes('theirs.log'), '', `${title}: Spring Boot writes a file`)
    t.equal(bytes('ours.log'), bytes('theirs.log'), `${title}: the file`)
    t.equal(bytes('our-console'), bytes('console'), `${title}: the console`)
  }
}

t.test("system properties give Spring Boot's bytes", spring.options, (t) => compare(t, BY_SYSTEM_PROPERTIES))
t.test("environment variables give Spring Boot's bytes", spring.options, (t) =>
  compare(t, BY_ENVIRONMENT, { env: ENVIRONMENT }),
)
t.test("the structured appenders give Spring Boot's bytes", spring.options, (t) => compare(t, STRUCTURED_SCENES))

t.test('the newest Spring Boot has the same patterns and logger levels', newer.options, (t) =>
  compare(t, Object.fromEntries(Object.entries(BY_SYSTEM_PROPERTIES).slice(0, 2)), newer),
)

/** Compares random events in every format. `adapt` changes our lines where a release is known to differ. */
async function compareStructured(t, { classPath }, adapt = (line) => line) {
  process.env.TZ = 'UTC'
  process.env.SPRING_APPLICATION_PID = '42'
  t.teardown(() => delete process.env.SPRING_APPLICATION_PID)
  // These give ECS nested objects, and replace the names that Spring Boot would drop from GELF.
  const KEYS = new Map(Object.entries({ id: 'http.request.id', user: 'http.user', 'a<b': '_under' }))
  const samples = fc.sample(events, { ...fuzzOptions(), numRuns: 60 }).map((event, at) => {
    const timestamp = at % 5 === 0 ? event.timestamp - (event.timestamp % 1000) : event.timestamp
    const mdc = new Map(Array.from(event.mdc, ([key, value]) => [KEYS.get(key) ?? key, value]))
    return { ...event, mdc, timestamp, nanoseconds: (timestamp % 1000) * 1e6 }
  })
  const encoders = ['ecs', 'gelf', 'logstash'].map(structuredEncoder)
  const answers = await render(
    encoders.map((xml) => ['encode', xml]),
    samples,
    classPath,
  )
  for (const [at, xml] of encoders.entries()) {
    const { value, problems } = readComponent(readEncoder, `<appender>${xml}</appender>`)
    t.strictSame(problems, [])
    const ours = value.bytes(samples.map(value.layout.format).join(''))
    t.strictSame(ours.toString().split('\n').map(adapt), answers[at]?.toString().split('\n'), xml)
  }
}

t.test('StructuredLogEncoder writes any event as the real one does', spring.options, (t) =>
  compareStructured(t, spring),
)

t.test('the newest StructuredLogEncoder differs only in empty objects and null messages', newer.options, (t) =>
  compareStructured(t, newer, (line) =>
    line.replace(',"service":{"node":{}}', '').replace('"short_message":null', '"short_message":"(blank)"'),
  ),
)
