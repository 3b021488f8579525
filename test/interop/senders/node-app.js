// Logs two known events through the example of pino or winston, and then each line of its input.
import { createInterface } from 'node:readline'

const library = process.argv[2]
const { log } = await import(`../../../examples/senders/${library}.js`)
const message = 'żółw 1 "{}"'
const boom = Object.assign(new RangeError('boom'), { stack: 'RangeError: boom\n    at Till.pay (/shop/till.js:3:7)' })

if (library === 'pino') {
  log.warn({ user: 'ann' }, message)
  log.error(boom, 'bad')
} else {
  // Winston takes a message with braces for a format, and then drops the fields of a second argument.
  log.warn({ message, user: 'ann' })
  log.error(boom)
}
for await (const line of createInterface(process.stdin)) log.info(line)
