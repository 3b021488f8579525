// A scripted OTLP server, and the XML of an appender that sends to it.
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { gunzipSync } from 'node:zlib'
import { PbfReader } from 'pbf'
import { until } from '../../../support/basics.js'

export const otlpXml = (endpoint, settings = '') => `
  <appender name="OTLP" class="tlslogd.OtlpAppender">
    <endpoint>${endpoint}</endpoint><reconnectionDelay>50</reconnectionDelay>${settings}
  </appender>
  <logger name="app"><appender-ref ref="OTLP"/></logger>`

export const headerXml = (name, value) => `<header><name>${name}</name><value>${value}</value></header>`

/** The contents of the fields at this path of field numbers. */
function fieldsAt(bytes, [number, ...deeper]) {
  if (number === undefined) return [bytes]
  const read = (field, found, reader) => field === number && found.push(...fieldsAt(reader.readBytes(), deeper))
  return new PbfReader(bytes).readFields(read, [])
}

const BODY_TEXT = [1, 2, 2, 5, 1]

/** `answer` gets each request, and returns or resolves to `{ status, headers, body }`, or to nothing for a success. */
export async function collector(t, answer = () => {}, tls = undefined) {
  const [requests, stored] = [[], []]
  async function handle(incoming, response) {
    const bytes = gunzipSync(Buffer.concat(await incoming.toArray()))
    const messages = fieldsAt(bytes, BODY_TEXT).map((text) => Buffer.from(text).toString())
    const { url, headers, socket } = incoming
    const request = { url, headers, socket, bytes, messages, at: performance.now() }
    requests.push(request)
    const reply = await answer(request)
    if (!reply) stored.push(...messages.filter((message) => !message.startsWith('dropped ')))
    response.writeHead(reply?.status ?? 200, { 'content-type': 'application/x-protobuf', ...reply?.headers })
    response.end(reply?.body)
  }
  const server = tls ? https.createServer(tls, handle) : http.createServer(handle)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`
  return { url, requests, stored, received: (count) => until(() => stored.length >= count && stored) }
}
