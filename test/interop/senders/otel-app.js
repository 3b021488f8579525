// Logs two known events through the example of OpenTelemetry's SDK, and then each line of its input.
import { createInterface } from 'node:readline'
import { provider } from '../../../examples/senders/otel/logging.js'

const log = provider.getLogger('shop.Checkout')
const boom = Object.assign(new RangeError('boom'), { stack: 'RangeError: boom\n    at Till.pay (/shop/till.js:3:7)' })

log.emit({ severityNumber: 13, body: 'żółw 1 "{}"', attributes: { user: 'ann' } })
log.emit({ severityNumber: 17, body: 'bad', exception: boom })
for await (const body of createInterface(process.stdin)) log.emit({ severityNumber: 9, body })
