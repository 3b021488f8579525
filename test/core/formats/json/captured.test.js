// Each file in captured/ is what a real logger printed for the same four scenes: an order with the fields `time` (a
// duration), `name` and `order`, a warning, a failed payment with an exception, and the logger's most severe levels.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { formattedMessage } from '../../../../dist/core/event/event.js'
import { stackTrace } from '../../../../dist/server/layouts/pattern/stack-trace.js'
import { fieldsOf, readStream } from '../../../support/text-streams.js'

// python-json-logger prints no zone, and ran in UTC.
process.env.TZ = 'UTC'

const FOLDER = path.join(import.meta.dirname, 'captured')
const MINUTES = '2026-12-24T19:'
const NO_LOGGER = 'ROOT'
const PYTHON = { type: 'ValueError', frame: /shop\.py/ }
const NODE = { type: 'Error', frame: /shop\.cjs/ }
const JAVA = { type: 'java.lang.IllegalStateException', frame: /Shop\.main/ }

// `at` is the time of the first line. `exception` is absent if the logger has only the error's text, which then stays
// in the field `errorField`. `worst` is the most severe level, and `fields` are those of the order that are unusual.
const LOGGERS = {
  slog: {
    program: 'Go 1.26.8',
    worst: 'ERROR',
    at: '27:30.972',
    logger: NO_LOGGER,
    errorField: 'err',
    fields: { time: 42e6 },
  },
  zap: { program: 'zap 1.28.0', at: '27:30.978', exception: { frame: /main\.go/ }, fields: { time: 0.042 }, lines: 6 },
  zerolog: {
    program: 'zerolog 1.35.1',
    at: '27:30.000',
    logger: NO_LOGGER,
    exception: { frame: /main\.go/ },
  },
  logrus: {
    program: 'logrus 1.10.2',
    at: '27:30.000',
    logger: NO_LOGGER,
    errorField: 'error',
    fields: { time: undefined, 'fields.time': 42e6 },
  },
  hclog: { program: 'hclog 1.6.3', at: '27:30.994', errorField: 'error', worst: 'ERROR', fields: { time: 42e6 } },
  structlog: { program: 'structlog 26.1.0', at: '26:49.350', exception: PYTHON },
  'structlog-dict-tracebacks': { program: 'structlog, with traces as data', at: '26:50.563', exception: PYTHON },
  loguru: { program: 'loguru 0.8.0', at: '26:51.179', logger: '__main__', exception: PYTHON },
  // Python's logging refuses a field called `name`.
  'python-json-logger': {
    program: 'python-json-logger 4.2.0',
    at: '26:51.635',
    exception: PYTHON,
    fields: { name: undefined },
  },
  tracing: { program: 'tracing-subscriber 0.3.24', at: '27:39.426', errorField: 'error', worst: 'ERROR' },
  'tracing-flat': { program: 'tracing-subscriber, flattened', at: '27:39.429', errorField: 'error', worst: 'ERROR' },
  'winston-logstash': {
    program: 'winston 3.19.0',
    at: '26:43.431',
    logger: NO_LOGGER,
    exception: NODE,
    failure: 'payment failed card declined',
  },
  // To pino, `name` is the name of the logger.
  'pino-message-key': {
    program: 'pino 10.4.0',
    at: '26:42.550',
    logger: NO_LOGGER,
    orderLogger: 'Ada',
    exception: NODE,
    fields: { name: undefined },
  },
  'log4j-gcp': { program: 'Log4j 2.26.1', at: '27:52.581', exception: JAVA, fields: { time: '42', order: '1017' } },
  quarkus: { program: 'Quarkus 3.40.2', at: '27:53.408', exception: JAVA, fields: { time: '42', order: '1017' } },
  monolog: { program: 'Monolog 2.9.1', at: '27:17.506', exception: { type: 'RuntimeException', frame: /shop\.php/ } },
}

const levelOf = ({ level, markers }) => (markers.some(({ name }) => name === 'FATAL') ? 'FATAL' : level)

t.strictSame(
  fs.readdirSync(FOLDER).sort(),
  Object.keys(LOGGERS)
    .map((name) => `${name}.ndjson`)
    .sort(),
  'every capture has a row',
)

for (const [name, row] of Object.entries(LOGGERS)) {
  const {
    program,
    at,
    logger = 'shop',
    orderLogger = logger,
    failure = 'payment failed',
    worst = 'FATAL',
    lines = 4,
  } = row

  t.test(`${name} (${program}) is read as it was meant`, async (t) => {
    const { events, skipped, warnings } = readStream(fs.readFileSync(path.join(FOLDER, `${name}.ndjson`)))
    const [order, warning, failed] = events
    t.strictSame([...skipped, ...warnings], [])
    t.strictSame(
      events.map((event) => `${levelOf(event)} ${event.loggerName}: ${formattedMessage(event)}`),
      [
        `INFO ${orderLogger}: order placed`,
        `WARN ${logger}: stock is low`,
        `ERROR ${logger}: ${failure}`,
        ...Array(lines - 3).fill(`${worst} ${logger}: out of disk`),
      ],
    )

    t.equal(new Date(order.timestamp).toISOString(), `${MINUTES}${at}Z`)
    const delays = events.map(({ timestamp }) => timestamp - order.timestamp)
    t.strictSame(
      delays.filter((delay) => delay < 0 || delay > 20),
      [],
      'the other lines were logged within 20 ms',
    )

    const fields = Object.entries({ time: 42, name: 'Ada', order: 1017, ...row.fields })
    t.hasStrict(fieldsOf(order), Object.fromEntries(fields.filter(([, value]) => value !== undefined)))
    t.strictSame([order.throwable, warning.throwable], [null, null])

    if (!row.exception) return t.equal(failed.mdc.get(row.errorField), 'card declined')
    const { type, frame } = row.exception
    if (type) t.equal(failed.throwable?.className, type)
    t.equal(failed.throwable?.message, 'card declined')
    t.match(failed.throwable && stackTrace(failed.throwable, {}), frame)
  })
}
