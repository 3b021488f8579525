// The load of Burst.java as JSON lines or syslog, or as a Java stream with many sifting keys. It takes the same commands.
import { once } from 'node:events'
import fs from 'node:fs'
import { createInterface } from 'node:readline'
import tls from 'node:tls'
import { event, map, stream } from '../../test/support/streams.js'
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

const ENCODINGS = {
  json: () => events.map((each) => `${JSON.stringify(each)}\n`).join(''),
  syslog: () => events.map(syslogFrame).join(''),
  keyed: () =>
    stream(
      events.slice(0, -1).map((_, n) => event('an event', { mdcPropertyMap: map([['key', `k${n % SIFTED_KEYS}`]]) })),
    ),
}
const bytes = Buffer.from(ENCODINGS[kind]())

async function connect() {
  const socket = tls.connect({ host: '127.0.0.1', port: Number(port), ca: fs.readFileSync(authority) })
  await once(socket, 'secureConnect')
  return socket.on('error', () => {}).resume()
}

let [sockets, prepared] = [[], false]
for await (const _ of createInterface({ input: process.stdin })) {
  if (prepared) for (const socket of sockets) socket.write(bytes)
  else {
    for (const socket of sockets) socket.destroy()
    sockets = await Promise.all(Array.from({ length: Number(clients) }, connect))
    console.log('prepared')
  }
  prepared = !prepared
}
process.exit()
