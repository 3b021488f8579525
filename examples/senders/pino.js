// Pino's own JSON, for an application that does not install tlslogd and its transport.
import pino from 'pino'
import { connection } from './connection.js'

export const log = pino({ name: 'shop.Checkout' }, connection)
