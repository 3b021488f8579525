// What a random pattern wrote is read back as the events that were sent, with no warning.
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { fileAppender, patternEncoder, stored } from '../../support/finding.js'
import { fuzzOptions } from '../../support/fuzz.js'
import { event, frame, thrown } from '../../support/layout-events.js'

process.env.TZ = 'UTC'

const oneOf = fc.constantFrom
const coloured = (parts) =>
  fc.tuple(parts, oneOf('', '', 'red', 'highlight')).map(([part, colour]) => (colour ? `%${colour}(${part}){}` : part))

const HEAD = [
  oneOf(
    '%d',
    '%d{yyyy-MM-dd HH:mm:ss.sss}',
    '%d{yyyy-MM-dd HHH:mm:ss}',
    '%d{dd MMM y hh:mm:ss.SSS a}',
    "%d{yyyy-DDD'T'HH:mm:ss.SSSXXX, GMT+9}",
  ),
  oneOf('%p', '%-5level', '%5p', '%.-1level', "%replace(%p){'WARN', 'W!'}"),
  oneOf('[%t]', '[%-12thread]', '[%escape(%t)]'),
  oneOf('%c', '%-30logger'),
]
const TRACES = [
  '%ex',
  '%xException',
  '%rEx',
  '%escape(%ex){}',
  "%replace(%ex){'\\n', '|'}",
  "%replace(%xEx){'[\\n\\t]+', ' / '}",
]
const separators = oneOf(' ', ' - ', ' | ', ' : ')
const messages = coloured(oneOf('%m', '%escape(%msg){}', "%replace(%m){'secret', '***'}"))
const tails = fc.oneof(
  fc.tuple(messages, oneOf('%n', '%n%n', '%n%ex', '%n%red(%ex)', '%fields%n%indent(%ex)')),
  fc.tuple(messages, separators, coloured(oneOf(...TRACES)), oneOf('%n')),
  fc.tuple(oneOf("%replace(%m%n%ex){'\\n', '~'}%n", '%escape(%m%n%ex)%n')),
)
const patterns = fc
  .tuple(
    oneOf('', '', '%n'),
    fc.tuple(...HEAD.map(coloured)).chain((parts) => fc.shuffledSubarray(parts, { minLength: parts.length })),
    separators,
    coloured(tails.map((parts) => parts.join(''))),
  )
  .map(([start, head, separator, tail]) => start + [...head, tail].join(separator))
  // After a trace within the line, the next event's leading line feed cannot be told from the trace's last one.
  .filter((pattern) => !/^%n.*%(ex|xException|rEx)(\)\{\})?%n/.test(pattern))

const failure = (className) => thrown('no - luck', { className, frames: [frame('charge')] })
const SENT = [
  ['0001-02-03T04:05:06.007Z', 'INFO', 'paid', null],
  ['2024-03-05T00:00:00.000Z', 'ERROR', 'pick - shelf 4 | row : 2', failure('shop.PayException')],
  ['2024-03-05T12:30:00.250Z', 'WARN', 'pick - shelf 4 | row : 2', null],
  ['2024-03-05T12:30:01.000Z', 'DEBUG', 'got IOException: again', null],
  ['2024-12-31T23:59:59.999Z', 'ERROR', 'jam', failure('shop.Failure')],
].map(([time, level, message, throwable]) =>
  event({ timestamp: Date.parse(time), nanoseconds: undefined, threadName: 'pool-1', level, message, throwable }),
)

const summary = ({ timestamp, level, threadName, loggerName, message, throwable }) =>
  JSON.stringify([timestamp, level, threadName, loggerName, message, throwable?.className])

t.test('random patterns give back their events', async (t) => {
  let agreed = 0
  for (const pattern of fc.sample(patterns, fuzzOptions(40))) {
    const search = await stored(fileAppender(patternEncoder(pattern)), SENT)
    const found = [await search({}, summary), await search({ level: 'warn', since: '2024-03-05T12:00Z' }, summary)]
    const wanted = [SENT.map(summary), [SENT[2], SENT[4]].map(summary)]
    if (isDeepStrictEqual(found, wanted)) agreed++
    else t.strictSame(found, wanted, pattern)
  }
  t.equal(agreed, fuzzOptions(40).numRuns)
})
