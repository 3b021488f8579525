// OTLP's endpoints. test/core/formats/otlp has the mapping of records to events.
import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { scratch, until } from '../../support/basics.js'
import { fileAppender, startDaemon } from '../../support/daemon.js'
import { HTTP_CLIENTS, http2Client } from '../../support/http.js'
import { ENCODINGS, exportRequest, grpcMessage, logRecord, toProtobuf, withLength } from '../../support/otlp.js'
import { makePki } from '../../support/pki.js'

const pki = makePki()
const EXPORT = '/opentelemetry.proto.collector.logs.v1.LogsService/Export'
const [PROTOBUF, JSON_TYPE, GRPC] = ['x-protobuf', 'json', 'grpc'].map((type) => ({
  'content-type': `application/${type}`,
}))
const GRPC_GZIP = { ...GRPC, 'grpc-encoding': 'gzip' }
const GOOD = exportRequest([logRecord('good')], { 'process.pid': 7n, 'os.type': 'linux' })
const MIXED = exportRequest([logRecord('mixed'), { body: 7 }])
const REASON = 'malformed OTLP: a field has the wrong wire type'
const PARTIAL_SUCCESS = withLength(1, Buffer.concat([Buffer.of(8, 1), withLength(2, Buffer.from(REASON))]))

const daemon = await startDaemon({
  pki,
  pattern: '%msg %mdc%n',
  receiver: '<includeResourceAttributes>process.pid</includeResourceAttributes>',
  more: '<limits><maxRequestSize>1 MB</maxRequestSize><maxEventSize>1 MB</maxEventSize></limits>',
})
const linesAfter = (before) =>
  daemon
    .lines()
    .slice(before)
    .map((line) => line.trim())

for (const [version, connect] of Object.entries(HTTP_CLIENTS)) {
  t.test(`${version}: success, partial success and refusals are in the request's encoding`, async (t) => {
    const { post } = connect(t, daemon, pki)
    const before = daemon.lines().length
    const send = async (body, type) => {
      const answer = await post('/v1/logs', body, type)
      t.equal(answer.headers['content-type'], type['content-type'])
      return [answer.status, type === JSON_TYPE ? JSON.parse(answer.body) : answer.body]
    }
    t.strictSame(await send(gzipSync(toProtobuf(GOOD)), { ...PROTOBUF, 'content-encoding': 'gzip' }), [
      200,
      Buffer.of(),
    ])
    t.strictSame(await send('', PROTOBUF), [200, Buffer.of()])
    t.strictSame(await send(toProtobuf(MIXED), PROTOBUF), [200, PARTIAL_SUCCESS])
    t.strictSame(await send(ENCODINGS.json(GOOD), JSON_TYPE), [200, {}])
    t.match(await send(ENCODINGS.json(MIXED), JSON_TYPE), [200, { partialSuccess: { rejectedLogRecords: '1' } }])
    t.match(await send(`${ENCODINGS.json(GOOD)}x`, JSON_TYPE), [400, { code: 3, message: /malformed OTLP/ }])
    const [status, body] = await send(toProtobuf(exportRequest(Array(10_000).fill({}))), PROTOBUF)
    t.match([status, String(body)], [413, /expand to over 1 MB/])
    t.strictSame([...body.subarray(0, 3)], [8, 8, 18])
    t.equal((await post('/v1/logs', 'text', { 'content-type': 'text/plain' })).status, 415)
    t.strictSame(linesAfter(before), ['good process.pid=7', 'mixed', 'good process.pid=7', 'mixed'])
  })
}

t.test('gRPC takes a plain or gzipped message, however it is split, and refuses with its own codes', async (t) => {
  const { post, begin } = http2Client(t, daemon, pki)
  const before = daemon.lines().length
  for (const gzip of [false, true]) {
    const { request, answer } = begin(EXPORT, GRPC_GZIP)
    for (const byte of grpcMessage(toProtobuf(MIXED), { gzip }))
      await new Promise((sent) => request.write(Buffer.of(byte), sent))
    request.end()
    const { headers, body } = await answer
    t.strictSame([headers['grpc-status'], body], ['0', grpcMessage(PARTIAL_SUCCESS)])
  }
  const [plain, zipped] = [false, true].map((gzip) => grpcMessage(toProtobuf(GOOD), { gzip }))
  const flagged = (bytes) => Buffer.concat([Buffer.of(1), grpcMessage(bytes).subarray(1)])
  for (const [body, code, message, headers = GRPC_GZIP, path = EXPORT] of [
    [grpcMessage(Buffer.of()), '0', undefined],
    ['', '3', /ends before/],
    [plain.subarray(0, -1), '3', /ends before/],
    [Buffer.concat([plain, plain]), '3', /more than one message/],
    [flagged(Buffer.from('no gzip')), '3', /not gzip/],
    [flagged(zipped.subarray(5, -9)), '3', /not gzip/],
    [Buffer.of(0, 1, 0, 0, 0), '8', /maxRequestSize/],
    [grpcMessage(Buffer.alloc(2 ** 23), { gzip: true }), '8', /maxRequestSize/],
    [zipped, '12', /grpc-encoding/, { ...GRPC, 'grpc-encoding': 'zstd' }],
    [plain, '12', /only gRPC method/, GRPC, '/grpc.health.v1.Health/Check'],
  ]) {
    const answer = await post(path, body, headers)
    t.strictSame([answer.status, answer.headers['grpc-status']], [200, code])
    t.match(answer.headers['grpc-message'], message)
  }
  t.strictSame(linesAfter(before), ['mixed', 'mixed'])
})

t.test('metrics and traces are refused, with one note', async (t) => {
  const { post } = http2Client(t, daemon, pki)
  for (const path of ['/v1/metrics', '/v1/traces']) t.equal((await post(path, '', PROTOBUF)).status, 404)
  const { headers } = await post('/opentelemetry.proto.collector.trace.v1.TraceService/Export', '', GRPC)
  t.equal(headers['grpc-status'], '12')
  await daemon.stop()
  t.equal(daemon.stderr.match(/OTEL_METRICS_EXPORTER=none/g).length, 1)
})

t.test('a client whose events wait is told when to retry', async (t) => {
  const appender = `<appender name="OUT" class="SiftingAppender">
    <discriminator><key>k</key><defaultValue>blocked</defaultValue></discriminator>
    <sift>${fileAppender('FILE', '${k}.log')}</sift></appender>`
  const stalled = await startDaemon({ pki, appender, dir: scratch({ 'blocked.log/in-the-way': '' }) })
  const { post } = http2Client(t, stalled, pki)
  let refused
  await until(() => {
    post('/v1/logs', toProtobuf(GOOD), PROTOBUF).then(
      (answer) => (refused = answer),
      () => {},
    )
    return refused
  })
  t.match(refused, { status: 503, headers: { 'retry-after': '2' } })
  const { headers } = await post(EXPORT, grpcMessage(toProtobuf(GOOD)), GRPC)
  const type = withLength(1, Buffer.from('type.googleapis.com/google.rpc.RetryInfo'))
  const detail = withLength(3, Buffer.concat([type, withLength(2, Buffer.of(10, 2, 8, 2))]))
  t.equal(headers['grpc-status'], '14')
  t.strictSame(Buffer.from(headers['grpc-status-details-bin'], 'base64').subarray(-detail.length), detail)
  fs.rmSync(`${stalled.dir}/blocked.log`, { recursive: true })
  await stalled.stop()
})
