// Winston writes a time and a stack trace only if its format asks for them.
import winston from 'winston'
import { connection } from './connection.js'

const { combine, errors, json, timestamp } = winston.format

export const log = winston.createLogger({
  format: combine(timestamp(), errors({ stack: true }), json()),
  transports: [new winston.transports.Stream({ stream: connection })],
})
