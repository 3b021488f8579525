// Events that cost far more than their bytes, in every format, and every layout that may have to print them.
import { createEvent } from '../../dist/core/event/event.js'
import { DetectingDecoder } from '../../dist/core/formats/detect.js'
import { HEADER_BYTES, JavaEncoder } from '../../dist/core/formats/java/encoder.js'
import { DEFAULT_STREAM_LIMITS } from '../../dist/core/formats/limits.js'
import { readMessage } from '../../dist/server/jetstream/format/read.js'
import { storedEvent, storedMessage } from '../../dist/server/jetstream/format/write.js'
import { readEncoder } from '../../dist/server/layouts/encoders.js'
import { readComponent } from './components.js'
import { ENCODINGS, exportRequest, logRecord, readOtlp } from './otlp.js'

const times = (count, make) => Array.from({ length: Math.ceil(count) }, (_, index) => make(index))
const json = (fields) => ({ format: 'json', bytes: `${JSON.stringify(fields)}\n` })
const logback = (fields) => json({ loggerName: 'a', threadName: 't', message: 'm', ...fields })
const syslog = (rest) => {
  const message = Buffer.from(`<14>1 - host app - - ${rest}`)
  return { format: 'syslog', bytes: `${message.length} ${message}` }
}

function java(fields) {
  const encoder = new JavaEncoder()
  encoder.write(createEvent(fields))
  return { format: 'java', bytes: Buffer.concat([HEADER_BYTES, encoder.take().bytes]) }
}

const stored = (fields) => ({ format: 'stored', bytes: storedMessage([storedEvent(createEvent(fields))]) })

const otlp = (format, record, resource) => ({
  format,
  bytes: ENCODINGS[format === 'otlp' ? 'protobuf' : 'json'](exportRequest([record], resource)),
})

const frame = (className) => ({ className, methodName: '', fileName: null, lineNumber: 1, origin: '', packaging: null })
const thrown = (fields) => ({
  ...{ className: 'E', message: null, overridingMessage: null, frames: [], commonFrames: 0 },
  ...{ cause: null, suppressed: [], cyclic: false, ...fields },
})
const nested = (depth, wrap, inner) => times(depth, () => wrap).reduce((value, each) => each(value), inner)

/** Each makes one event from a piece of text and a count. Its weight grows in proportion to the count `n`. */
export const SHAPES = {
  'a JSON message': (piece, n) => json({ msg: piece.repeat(n) }),
  'a syslog message': (piece, n) => syslog(`- ${piece.repeat(n)}`),
  'a Java message': (piece, n) => java({ message: piece.repeat(n) }),
  'a stored message': (piece, n) => stored({ message: '{}', arguments: [piece.repeat(n)] }),
  'a logger name': (piece, n) => logback({ loggerName: `${piece}.`.repeat(n / 2) }),
  'a typed field': (piece, n) => json({ msg: 'm', list: times(n / 8, () => piece) }),
  'nested arrays': (piece, n) =>
    json({ msg: piece, list: Array(Math.ceil(n / 200)).fill(nested(100, (inner) => [inner], 0)) }),
  'a trace in text': (piece, n) => json({ message: 'm', stack_trace: `E: ${piece.repeat(n)}` }),
  'a frame in text': (piece, n) =>
    json({ message: 'm', stack_trace: `E${`\n at ${piece.repeat(1000)}`.repeat(n / 1000)}` }),
  'elided frames in text': (piece, n) =>
    json({
      message: 'm',
      stack_trace: `E${`\n\tat a.b(${piece.repeat(n / 5000)})`.repeat(50)}${'\nCaused by: E\n\t... 50 more'.repeat(99)}`,
    }),
  'shared frames in JSON': (piece, n) =>
    logback({
      throwable: {
        className: 'E',
        stepArray: times(100, () => frame(piece.repeat(20))),
        suppressed: times(n / 5000, () => ({ className: 'S', commonFramesCount: 100 })),
      },
    }),
  'shared frames in Java': (piece, n) => {
    const frames = Array(100).fill(frame(piece.repeat(20)))
    return java({ throwable: thrown({ frames, suppressed: times(n / 5000, () => thrown({ frames })) }) })
  },
  'indented frames': (piece, n) =>
    stored({
      throwable: nested(
        200,
        (inner) => thrown({ suppressed: [inner] }),
        thrown({ frames: times(n / 200, () => frame(piece)) }),
      ),
    }),
  'repeated arguments': (piece, n) =>
    java({ message: '{}'.repeat(n / 100), arguments: times(n / 100, () => piece.repeat(90)) }),
  'marker references': (piece, n) => logback({ markers: [`M [ ${times(n / 32, () => piece).join(', ')} ]`] }),
  "pino's errors": (piece, n) =>
    json({ msg: 'm', err: { message: '', errors: times(n / 100, () => ({ message: '', [piece]: 1 })) } }),
  'repeated parameters': (piece, n) => syslog(`[${'i'.repeat(255)}${` a=${JSON.stringify(piece)}`.repeat(n / 300)}] m`),
  'dotted names': (piece, n) => json(Object.fromEntries(times(n / 64, (at) => [`k${at}${'.'.repeat(30)}`, piece]))),
  'names that GELF makes equal': (piece, n) =>
    json(Object.fromEntries(times(n / 32, (at) => [String.fromCharCode(0x100 + at), piece]))),
  'an OTLP body': (piece, n) => otlp('otlp', logRecord(piece.repeat(n))),
  'an OTLP resource': (piece, n) => otlp('otlp', {}, { 'service.name': piece.repeat(n / 2) }),
  'a list in OTLP': (piece, n) =>
    otlp('otlp', logRecord('m', { list: [[piece.repeat(n / 4)], ...times(n / 200, () => null)] })),
  'a trace in OTLP JSON': (piece, n) =>
    otlp(
      'otlp-json',
      logRecord('m', { 'exception.message': piece.repeat(n / 2), 'exception.stacktrace': '\tat a.b(c)' }),
    ),
}

/** Gives the accepted events with their weights, and the messages about those that were past a limit. */
export function weighed({ format, bytes }, changedLimits = {}) {
  const limits = { ...DEFAULT_STREAM_LIMITS, ...changedLimits }
  if (format === 'stored') {
    const { events, faults } = readMessage(Buffer.from(bytes), limits)
    return { events, skipped: faults.map(({ message }) => message) }
  }
  if (format?.startsWith('otlp')) {
    const { events, weights, skipped } = readOtlp(bytes, format === 'otlp' ? 'protobuf' : 'json', { limits })
    return { events: events.map((event, at) => ({ event, weight: weights[at] })), skipped }
  }
  const [events, skipped] = [[], []]
  const decoder = new DetectingDecoder({ limits, skipped: ({ message }) => skipped.push(message) })
  decoder.push(Buffer.from(bytes))
  for (let event = decoder.next(); event; event = decoder.next()) events.push({ event, weight: decoder.weight })
  return { events, skipped }
}

const pattern = (text, more = '') => `<encoder><pattern>${text}</pattern>${more}</encoder>`
const structured = (format) =>
  `<encoder class="org.springframework.boot.logging.logback.StructuredLogEncoder"><format>${format}</format></encoder>`
const PLAIN = '%d [%thread] %logger{36} %marker %mdc %msg %caller%n%rEx'

const ENCODERS = {
  pattern: [pattern(PLAIN, '<charset>US-ASCII</charset>')],
  terminal: [pattern(PLAIN), { terminal: true }],
  escaped: [pattern('%d [%escape(%thread)] %escape(%logger) - %escape(%msg)%fields%n%indent(%xEx)')],
  logback: [
    '<encoder class="ch.qos.logback.classic.encoder.JsonEncoder"><withFormattedMessage>true</withFormattedMessage></encoder>',
  ],
  logstash: ['<encoder class="net.logstash.logback.encoder.LogstashEncoder"/>'],
  composite: [
    `<encoder class="net.logstash.logback.encoder.LoggingEventCompositeJsonEncoder">
      <providers><message/><loggerName/><mdc/><tags/><stackTrace/></providers></encoder>`,
  ],
  ecs: [structured('ecs')],
  gelf: [structured('gelf')],
  html: ['<layout class="ch.qos.logback.classic.html.HTMLLayout"/>'],
  xml: ['<layout class="XMLLayout"><locationInfo>true</locationInfo><properties>true</properties></layout>'],
}

/** By name, the functions that turn an event into the bytes that are written. */
export const PRINTERS = Object.entries(ENCODERS)
  .map(([name, [xml, options]]) => {
    const read = (settings, scope) => readEncoder(settings, scope, options)
    const { value, problems } = readComponent(read, `<appender>${xml}</appender>`)
    if (problems.length > 0) throw new Error(problems.join('\n'))
    return [name, (event) => value.bytes(value.layout.format(event))]
  })
  .concat([['stored', (event) => Buffer.from(storedEvent(event))]])
