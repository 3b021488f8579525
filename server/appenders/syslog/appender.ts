import { findCharset, UTF_8 } from '../../layouts/charset.js'
import type { AppenderReader } from '../../routing/appender.js'
import { QUEUED, UNUSABLE } from '../../routing/appender.js'
import { openLeased } from '../leased.js'
import { syslogFormat } from './format.js'
import { readSyslogPattern } from './pattern.js'
import { readPriority } from './priority.js'
import { SyslogSender } from './sender.js'
import { syslogStreamReader } from './stream-plan.js'

const DEFAULT_PORT = 514
const DEFAULT_MAX_MESSAGE_SIZE = 65_000

export const readSyslogAppender: AppenderReader = (settings, scope) => {
  const [ssl] = settings.children('ssl')
  const protocol = settings.choice('protocol', ['UDP', 'TCP', 'TLS'], ssl ? 'TLS' : 'UDP')
  if (ssl && protocol !== 'TLS') {
    ssl.skip()
    ssl.error(`<ssl> cannot secure ${protocol}; write <protocol>TLS</protocol>, or remove <ssl>`)
  }
  settings.ignore(['layout', 'encoder'], 'a SyslogAppender takes its format from <suffixPattern>')
  const read = protocol === 'UDP' ? readDatagramAppender : syslogStreamReader(protocol === 'TLS')
  return read(settings, scope)
}

const readDatagramAppender: AppenderReader = (settings, scope) => {
  const host = settings.text('syslogHost') || 'localhost'
  const port = settings.integer('port', DEFAULT_PORT, 1, 65_535)
  const priority = readPriority(settings)
  const suffix = readSyslogPattern(settings, scope, 'suffixPattern')
  const stackTracePrefix = readSyslogPattern(settings, scope, 'stackTracePattern')
  const throwableExcluded = settings.boolean('throwableExcluded', false)
  const maxMessageSize = settings.integer('maxMessageSize', 0) || DEFAULT_MAX_MESSAGE_SIZE
  const charset = settings.parsed('charset', findCharset, 'a character set such as UTF-8') ?? UTF_8
  settings.ignore(['appName', 'structuredDataId', 'spool', 'maxQueueSize'], 'it needs the <protocol> TCP or TLS')
  if (!priority || !suffix || !stackTracePrefix) return UNUSABLE

  const format = syslogFormat({ priority, suffix, stackTracePrefix, throwableExcluded, maxMessageSize, charset })
  return {
    guarantee: QUEUED,
    open: (context) => openLeased(SyslogSender, context.id, { server: { host, port }, format }, context),
  }
}
