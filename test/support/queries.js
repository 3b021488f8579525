// Random events and queries. Each query comes with a plain evaluator, which shares no code with the query language.
import fc from 'fast-check'
import { event, frame, thrown } from './layout-events.js'

const oneOf = fc.constantFrom
const LEVELS = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR']
const WORDS = ['paid', 'Timeout', 'time', 'ошибка', 'a_b', 'Straße']
/** A sender's JSON may escape any character. */
const NOTES = ['"two\\nlines"', '"Jos\\u00e9"', '"say \\"hello\\""', '"plain"']
const USERS = ['Ann Lee', 'ann', 'C:\\Users', 'tab\tbed']

export const START = Date.parse('2024-03-05T12:00:00Z')
export const BATCHES = 6

/** Neighbours share a batch, a tenant's habits and nearly a time, so that most blocks lack what a query asks for. */
export function sampleEvents(count, seed) {
  const drawn = fc.record({
    words: fc.array(oneOf(...WORDS), { minLength: 1, maxLength: 3 }),
    level: oneOf(...LEVELS),
    thread: oneOf('main', 'exec-1'),
    logger: oneOf('com.shop.Cart', 'com.shop.Health'),
    status: oneOf('200', '404', '503', 'none'),
    user: oneOf(...USERS),
    note: oneOf(...NOTES),
    failure: oneOf(undefined, undefined, 'shop.PayException', 'java.io.IOException'),
  })
  return fc.sample(drawn, { seed, numRuns: count }).map((sample, number) => {
    const batch = Math.floor((number * BATCHES) / count)
    return {
      ...sample,
      number,
      time: START + 1000 * number - (number % 97 === 96 ? 90_500 : 0),
      level: batch % 2 === 0 ? 'INFO' : sample.level,
      message: `#${number} ${sample.words.join(' ')} batch${batch}`,
      tenant: number % 8 === 0 ? 'initech' : 'acme',
      http: `{"route":"/r${batch}","note":${batch === 1 ? sample.note : '"plain"'},"size":{"kb":${number}}}`,
    }
  })
}

/** `padding` has no word, and makes the event as large as the test needs. */
export const eventOf = ({ time, level, thread, logger, message, failure, status, user, tenant, http }, padding) =>
  event({
    timestamp: time,
    nanoseconds: undefined,
    level,
    threadName: thread,
    loggerName: logger,
    message: `${message} ${padding}`,
    throwable: failure ? thrown('declined', { className: failure, frames: [frame('charge')] }) : null,
    mdc: new Map(Object.entries({ status, user, tenant, http })),
    jsonKeys: new Set(['http']),
  })

const spaced = (text) =>
  ` ${text
    .toLowerCase()
    .replaceAll('ß', 'ss')
    .replace(/[^\p{L}\d_]+/gu, ' ')} `
const httpOf = (sample) => JSON.parse(sample.http)

function textsOf(sample) {
  const { message, failure, status, user, tenant } = sample
  const { route, note } = httpOf(sample)
  return [message, failure ? `${failure}: declined` : '', status, user, tenant, route, note]
}

const term = (text, passes) => ({ text, passes })
const inText = (text, pattern) => term(text, (sample) => textsOf(sample).some((each) => pattern.test(spaced(each))))
const phrase = (words) => inText(`"${words}"`, new RegExp(spaced(words)))
const batches = Array.from({ length: BATCHES }, (_, batch) => batch)

export const TERMS = [
  ...[...WORDS, 'STRASSE', 'paid timeout', 'declined', 'absent', 'initech'].map(phrase),
  ...['lines', 'josé', 'hello', 'bed', 'users', 'ann lee', 'r4'].map(phrase),
  ...batches.map((batch) => phrase(`batch${batch}`)),
  ...batches.map((batch) => term(`http.route:/r${batch}`, (sample) => httpOf(sample).route === `/r${batch}`)),
  inText('time*', / time/),
  inText('*atch3', /atch3 /),
  inText('/batch[25]/', /batch[25]/),
  term('message:paid', ({ words }) => words.includes('paid')),
  term('message:acme', () => false),
  ...USERS.map((name) => term(`user:"${name.replace('\\', '\\\\')}"`, ({ user }) => user === name)),
  term('user:Ann*', ({ user }) => user === 'Ann Lee'),
  term('http.note:José', (sample) => httpOf(sample).note === 'José'),
  term('http.note:"two\nlines"', (sample) => httpOf(sample).note === 'two\nlines'),
  term('http.size.kb:<40', ({ number }) => number < 40),
  term('status:>=404', ({ status }) => Number(status) >= 404),
  term('status:(200 OR none)', ({ status }) => status === '200' || status === 'none'),
  term('tenant:initech', ({ tenant }) => tenant === 'initech'),
  term('tenant:acme', ({ tenant }) => tenant === 'acme'),
  term('level:>=warn', ({ level }) => level === 'WARN' || level === 'ERROR'),
  term('level:<info', ({ level }) => level === 'TRACE' || level === 'DEBUG'),
  term('level:info', ({ level }) => level === 'INFO'),
  term('logger:*Health', ({ logger }) => logger.endsWith('Health')),
  term('logger:com.shop.Cart', ({ logger }) => logger === 'com.shop.Cart'),
  term('thread:exec-1', ({ thread }) => thread === 'exec-1'),
  term('exception:IOException', ({ failure }) => failure === 'java.io.IOException'),
  term('exception:*', ({ failure }) => failure !== undefined),
]

const joined = (operator, holds) => (parts) =>
  term(`(${parts.map(({ text }) => text).join(operator)})`, (sample) => parts[holds](({ passes }) => passes(sample)))

export const { queries } = fc.letrec((tie) => ({
  queries: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: oneOf(...TERMS), weight: 3 },
    fc.tuple(tie('queries'), tie('queries')).map(joined(' ', 'every')),
    fc.tuple(tie('queries'), tie('queries')).map(joined(' OR ', 'some')),
    tie('queries').map(({ text, passes }) => term(`NOT ${text}`, (sample) => !passes(sample))),
  ),
}))
