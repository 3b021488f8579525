// The load of Burst.java as JSON lines or syslog, or as a Java stream with many sifting keys. It takes the same commands.
import { once } from 'node:events'
import fs from 'node:fs'
import { createInterface } from 'node:readline'
import tls from 'node:tls'
import { createEvent } from '../../dist/core/event/event.js'
import { HEADER_BYTES, JavaEncoder } from '../../dist/core/formats/java/encoder.js'
import { MARK, SIFTED_KEYS } from './output.js'
import { sampleEvent } from './sample.js'

const [kind, port, clients, count, authority] = process.argv.slice(2)
const events = Array.from({ length: Number(count) + 1 }, (_, n) => sampleEvent(n))
events.at(-1).message = MARK

function syslogFrame({ '@timestamp': time, level, requestId, tenant, message }, n) {
  const data = `[mdc@32473 requestId="${requestId}" tenant="${tenant}"]`
  const text = `<${level === 'ERROR' ? 131 : 134}>1 ${time} web${n % 8} billing 4711 - ${data} ${message}`
  return `${text.length} ${text}`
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
  syslog: () => events.map(syslogFrame).join(''),
  keyed: keyedStream,
}

async function connect() {
  const socket = tls.connect({ host: '127.0.0.1', port: Number(port), ca: fs.readFileSync(authority) })
  await once(socket, 'secureConnect')
  return socket.on('error', () => {}).resume()
}

let [sockets, prepared, bytes] = [[], false]
for await (const _ of createInterface({ input: process.stdin })) {
  if (prepared) for (const socket of sockets) socket.write(bytes)
  else {
    for (const socket of sockets) socket.destroy()
    sockets = await Promise.all(Array.from({ length: Number(clients) }, connect))
    if (!bytes || kind === 'keyed') bytes = Buffer.from(ENCODINGS[kind]())
    console.log('prepared')
  }
  prepared = !prepared
}
process.exit()
