// Two requests at once, each with its own MDC, through the pino transport.
import { setTimeout as sleep } from 'node:timers/promises'
import pino from 'pino'
import { MDC } from 'tlslogd/client'
import { options } from './options.js'

const log = pino({ name: 'shop.checkout', mixin: MDC.mixin }, pino.transport({ target: 'tlslogd/pino', options }))

async function checkOut(total) {
  log.info({ total }, 'checking out')
  await sleep(10)
  if (total > 100) log.error(new Error('payment failed', { cause: new RangeError('over the limit') }))
}

await Promise.all([MDC.run({ user: 'ann' }, () => checkOut(20)), MDC.run({ user: 'bob' }, () => checkOut(500))])
