import { deepStrictEqual, equal, ok } from 'node:assert/strict'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import t from 'tap'
import { DEFAULT_STREAM_LIMITS } from '../../dist/core/formats/limits.js'
import { HttpRefusal } from '../../dist/server/receivers/sessions/http/endpoint.js'
import { EVENTS } from '../../dist/server/receivers/sessions/http/events.js'
import { startAdmin } from '../support/admin.js'
import { until } from '../support/basics.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'
import { frames, rawPost } from '../support/http.js'

const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 2 })

function changed(bytes, list) {
  const copy = Buffer.from(bytes)
  for (const [at, byte] of list) copy[at % copy.length] = byte
  return copy
}

function messagesOf(body) {
  const reader = EVENTS.read(Buffer.from(body), { limits: DEFAULT_STREAM_LIMITS, skipped() {} })
  const messages = []
  for (let event = reader.next(); event; event = reader.next()) messages.push(event.message)
  return messages
}

const text = fc.string({ unit: fc.constantFrom(...'ab é"\\,[]{}\n'), minLength: 1 }).map((middle) => `<${middle}>`)
const objects = fc.array(fc.record({ message: text, more: fc.jsonValue({ maxDepth: 2 }) }), { maxLength: 6 })
const array = fc.tuple(objects, fc.constantFrom(0, 2, '\t'))

t.test('an array gives the messages of its objects, however it is indented', async () => {
  const property = fc.property(array, ([list, indent]) => {
    deepStrictEqual(
      messagesOf(JSON.stringify(list, null, indent)),
      list.map(({ message }) => message),
    )
  })
  fc.assert(property, fuzzOptions())
})

t.test('any body gives events, a refusal or a coded error', async () => {
  const body = fc.oneof(
    array.map(([list, indent]) => JSON.stringify(list, null, indent)),
    fc.constantFrom('<11>1 - host app - - [a b="c"] d\n<12>e', '9 <11>a b c4 <1>d', 'plain\nlines'),
    fc.uint8Array({ minLength: 1 }),
  )
  const property = fc.property(body, changes, fc.nat(3), (whole, list, cut) => {
    try {
      resultOrCodedError(() => messagesOf(changed(whole, list).subarray(0, -cut || undefined)))
    } catch (error) {
      ok(error instanceof HttpRefusal, error)
    }
  })
  fc.assert(property, fuzzOptions(2000))
})

const head = (headers) => `POST /events HTTP/1.1\r\nHost: x\r\n${headers}\r\n\r\n`
const zipped = gzipSync('a\n').toString('latin1')
const http1 = fc
  .array(
    fc.constantFrom(
      rawPost('a\n'),
      rawPost('[{'),
      `${head('Transfer-Encoding: chunked')}2\r\na\n\r\n0\r\nTrailer: x\r\n\r\n`,
      `${head(`Content-Encoding: gzip\r\nContent-Length: ${zipped.length}`)}${zipped}`,
      `${head('Expect: 100-continue\r\nContent-Length: 1')}a`,
      head('Connection: upgrade\r\nUpgrade: h2c'),
      head('Connection: close'),
      head('Content-Length: 99999999999'),
      'POST /v1/logs HTTP/1.0\r\n\r\n',
      'HEAD / HTTP/1.1\r\nHost: x\r\n\r\n',
      'CONNECT x:1 HTTP/1.1\r\n\r\n',
    ),
    { minLength: 1, maxLength: 5 },
  )
  .map((requests) => Buffer.from(requests.join(''), 'latin1'))

const stream = fc.constantFrom(1, 3, 5)
const frame = fc.oneof(
  { weight: 4, arbitrary: fc.tuple(stream, fc.boolean()).map(([id, isLast]) => frames.data(id, 'a\n', isLast)) },
  fc.tuple(stream, fc.nat(9)).map((parts) => frames.reset(...parts)),
  fc.constant(frames.any(7, 0, 0, Buffer.alloc(8))),
  fc.tuple(fc.nat(10), fc.nat(45), fc.nat(7), fc.uint8Array({ maxLength: 8 })).map((parts) => frames.any(...parts)),
)
const http2 = fc
  .array(frame, { maxLength: 8 })
  .map((list) => Buffer.concat([frames.preface, ...[1, 3, 5].map(frames.post), ...list]))

t.test('whatever a client sends before it leaves, its connection ends and frees its memory', async (t) => {
  const daemon = await startAdmin(t)
  const leaving = fc.constantFrom('end', 'end', 'resetAndDestroy')
  const property = fc.asyncProperty(
    fc.oneof(http1, http2),
    changes,
    fc.nat(),
    leaving,
    async (bytes, list, at, how) => {
      const socket = (await daemon.connect()).setNoDelay(true)
      const input = changed(bytes, list)
      for (const part of [input.subarray(0, at % input.length), input.subarray(at % input.length)]) {
        await new Promise((resolve) => socket.write(part, resolve))
      }
      if (!socket.destroyed) socket[how]()
      equal(daemon.child.exitCode, null, daemon.stderr.slice(-2000))
    },
  )
  await fc.assert(property, fuzzOptions(400))
  await until(async () => (await daemon.report()).connections.open === 0)
  t.equal((await daemon.metrics()).tlslogd_decoder_memory_bytes, 0)
  t.equal(await daemon.stop(), 0)
  t.notMatch(daemon.stderr, /E_INTERNAL|\n\s+at /)
})
