// The load of Burst.java as JSON lines or syslog, or as a Java stream with many sifting keys. It takes the same commands.
import { once } from 'node:events'
import fs from 'node:fs'
import { createInterface } from 'node:readline'
import tls from 'node:tls'
import { event, map, stream } from '../../test/support/streams.js'
import { MARK, SIFTED_KEYS } from './output.js'

const [kind, port, clients, count, authority] = process.argv.slice(2)
const TRACE = `java.lang.IllegalStateException: the ledger is closed\n${'\tat org.example.Ledger.post(Ledger.java:52)\n'.repeat(30)}`
const MESSAGES = [
  (n) => `POST /v2/baskets/${n}/lines took ${n % 900} ms`,
  (n) => `invoice ${n} was queued for the "ledger" with priority ${n % 9}`,
  (n) => `no cached price for article ${n}, so ${n % 7} suppliers were asked`,
]

const events = Array.from({ length: Number(count) + 1 }, (_, n) => ({
  '@timestamp': new Date(1_800_000_000_000 + Math.floor(n / 40)).toISOString(),
  '@version': '1',
  message: n === Number(count) ? MARK : MESSAGES[n % 3](n),
  logger_name: `org.example.billing.step${n % 5}.Handler${n % 4}`,
  thread_name: `request-worker-pool-${n % 16}`,
  level: n % 200 === 7 ? 'ERROR' : 'INFO',
  level_value: n % 200 === 7 ? 40_000 : 20_000,
  stack_trace: n % 200 === 7 ? TRACE : undefined,
  requestId: (Math.floor(n / 5) * 2_654_435_761).toString(16),
  tenant: `t${Math.floor(n / 5) % 999}`,
}))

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
