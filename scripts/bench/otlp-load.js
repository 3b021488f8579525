// The events of text-load.js as OTLP in protobuf over HTTP/2. It takes the same commands.
import { once } from 'node:events'
import fs from 'node:fs'
import http2 from 'node:http2'
import { createInterface } from 'node:readline'
import { buffer } from 'node:stream/consumers'
import { exportRequest, rejectedIn } from '../../test/support/otlp-export.js'
import { MARK } from './output.js'
import { sampleEvent } from './sample.js'

const [BATCH_SIZE, UNDER_WAY] = [512, 4]
const [port, count, authority] = process.argv.slice(2)
const events = Array.from({ length: Number(count) }, (_, n) => sampleEvent(n))

function requestOf(batch) {
  const scopes = {}
  for (const { '@timestamp': time, level, message, requestId, tenant, ...event } of batch) {
    const attributes = { 'thread.name': event.thread_name, requestId, tenant }
    if (event.stack_trace) attributes['exception.stacktrace'] = event.stack_trace
    scopes[event.logger_name] ??= []
    scopes[event.logger_name].push({ time: Date.parse(time), level, message, attributes })
  }
  return exportRequest(scopes)
}

const requests = []
for (let at = 0; at < events.length; at += BATCH_SIZE) requests.push(requestOf(events.slice(at, at + BATCH_SIZE)))
const lastRequest = requestOf([{ ...sampleEvent(events.length), message: MARK }])
const session = http2.connect(`https://127.0.0.1:${port}`, { ca: fs.readFileSync(authority) })

async function post(body) {
  const request = session.request({ ':method': 'POST', ':path': '/v1/logs', 'content-type': 'application/x-protobuf' })
  const [[headers], answer] = await Promise.all([once(request.end(body), 'response'), buffer(request)])
  if (headers[':status'] !== 200 || rejectedIn(answer) > 0) throw new Error(`a request was not taken: ${answer}`)
}

async function send() {
  const unsent = requests.values()
  const postInTurn = async () => {
    for (const request of unsent) await post(request)
  }
  await Promise.all(Array.from({ length: UNDER_WAY }, postInTurn))
  await post(lastRequest)
}

let prepared = false
for await (const _ of createInterface({ input: process.stdin })) {
  if (prepared) await send()
  else console.log('prepared')
  prepared = !prepared
}
session.close()
