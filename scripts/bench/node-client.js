// The load of Burst.java, from the Node client with acknowledgements. It takes the same commands.
import { createInterface } from 'node:readline'
import { SSLSocketAppender } from '../../dist/client/index.js'

const [port, events, location] = process.argv.slice(2)
const appender = new SSLSocketAppender({ remoteHost: '127.0.0.1', port, ssl: { trustStore: { location } } })
const TEMPLATES = [
  'POST /v2/baskets/{}/lines took {} ms',
  'invoice {} was queued for the ledger with priority {}',
  'no cached price for article {}, so {} suppliers were asked',
]
const loggers = Array.from({ length: 20 }, (_, n) => `org.example.billing.step${n % 5}.Handler${n >> 2}`)
const raise = (depth) =>
  depth > 0 ? raise(depth - 1) : new Error('the ledger is closed', { cause: new Error('no reply') })

async function send() {
  let mdc
  for (let number = 0; number < Number(events); number++) {
    if (number % 5 === 0) mdc = { requestId: (number * 2_654_435_761).toString(16), tenant: `t${number % 999}` }
    const error = number % 200 === 7 ? raise(30) : undefined
    appender.append({
      message: TEMPLATES[number % 3],
      arguments: [number, number % 900],
      level: error ? 'ERROR' : 'INFO',
      loggerName: loggers[number % 20],
      mdc,
      error,
    })
    // An application returns to its event loop now and then.
    if (number % 1000 === 999) await new Promise(setImmediate)
  }
  appender.append({ message: 'LAST-EVENT' })
  if (!(await appender.flush(60_000)) || appender.dropped > 0) throw new Error('not every event was acknowledged')
}

let prepared = false
for await (const _ of createInterface({ input: process.stdin })) {
  if (prepared) await send()
  else console.log('prepared')
  prepared = !prepared
}
await appender.close()
