// The library that Node applications log with. Start with appender.ts, or with pino.ts for the pino transport. Both
// send through the `Client` in client.ts.
export type { Level } from '../core/event/level.js'
export type { SslOptions } from '../core/ssl/options.js'
export type { Status } from '../core/status.js'
export { type LogEntry, SSLSocketAppender } from './appender.js'
export {
  type DescriptiveLogger,
  type DescriptiveOptions,
  descriptiveLogger,
  type MessageDeclaration,
} from './descriptive.js'
export { MDC } from './mdc.js'
export type { AppenderOptions } from './options.js'
