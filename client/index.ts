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
