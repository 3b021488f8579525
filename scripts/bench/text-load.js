// The load of Burst.java as JSON lines, syslog or RELP, or as a Java stream with many sifting keys. Its commands are the same.
import { once } from 'node:events'
import fs from 'node:fs'
import { createInterface } from 'node:readline'
import tls from 'node:tls'
import { createEvent } from '../../dist/core/event/event.js'
import { HEADER_BYTES, JavaEncoder } from '../../dist/core/formats/java/encoder.js'
import { frame, OPEN } from '../../test/support/relp.js'
import { MARK, SIFTED_KEYS } from './output.js'
import { sampleEvent } from './sample.js'

const [kind, port, clients, count, authority] = process.argv.slice(2)
const events = Array.from({ length: Number(count) + 1 }, (_, n) => sampleEvent(n))
events.at(-1).message = MARK

function syslogMessage({ '@timestamp': time, level, requestId, tenant, message }, n) {
  const data = `[mdc@32473 requestId="${requestId}" tenant="${tenant}"]`
  return `<${level === 'ERROR' ? 131 : 134}>1 ${time} web${n % 8} billing 4711 - ${data} ${message}`
}

let clock = Date.now()

/** Logback closes surplus files once a second by the events' own time, so that must pass as it would in a day's use. */
function keyedStream() {
  const encoder = new JavaEncoder()
  const runs = [HEADER_BYTES]
  for (let n = 0; n < Number(count); n++) {
    clock += 10
    encoder.write(
      createEvent({ timestamp: clock, message: 'an event', mdc: new Map([['key', `k${n % SIFTED_KEYS}`]]) }),
    )
    if (encoder.full) runs.push(encoder.take().bytes)
  }
  return Buffer.concat([...runs, encoder.take().bytes])
}

const ENCODINGS = {
  json: () => events.map((each) => `${JSON.stringify(each)}\n`).join(''),
  syslog: () =>
    events
      .map(syslogMessage)
      .map((text) => `${text.length} ${text}`)
      .join(''),
  relp: () => events.map((each, n) => frame(n + 2, 'syslog', syslogMessage(each, n))).join(''),
  keyed: keyedStream,
}

async function connect() {
  const socket = tls.connect({ host: '127.0.0.1', port: Number(port), ca: fs.readFileSync(authority) })
  await once(socket, 'secureConnect')
  if (kind === 'relp') {
    socket.setNoDelay(true).write(OPEN)
    await once(socket, 'data')
  }
  return socket.on('error', () => {}).resume()
}

/** How many messages may be unanswered. This is the default of rsyslog's omrelp. */
const RELP_WINDOW = 128
const LF = 0x0a

/** Every frame here, and every response, is one line. */
function sendWithinWindow(socket, frames) {
  let sent = 0
  const send = (lines) => {
    const from = sent
    for (let n = 0; n < lines && sent < frames.length; n++) sent = frames.indexOf(LF, sent) + 1
    if (sent > from) socket.write(frames.subarray(from, sent))
  }
  socket.on('data', (responses) => send(responses.toString('latin1').split('\n').length - 1))
  send(RELP_WINDOW)
}

const send = kind === 'relp' ? sendWithinWindow : (socket, bytes) => socket.write(bytes)

let [sockets, prepared, bytes] = [[], false]
for await (const _ of createInterface({ input: process.stdin })) {
  if (prepared) for (const socket of sockets) send(socket, bytes)
  else {
    for (const socket of sockets) socket.destroy()
    sockets = await Promise.all(Array.from({ length: Number(clients) }, connect))
    if (!bytes || kind === 'keyed') bytes = Buffer.from(ENCODINGS[kind]())
    console.log('prepared')
  }
  prepared = !prepared
}
process.exit()
