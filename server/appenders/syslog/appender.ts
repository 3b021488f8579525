import { findCharset, UTF_8 } from '../../layouts/charset.js'
import { patternLayout } from '../../layouts/pattern/compile.js'
import type { AppenderReader } from '../../routing/appender.js'
import { UNUSABLE } from '../../routing/appender.js'
import { FACILITY_NAMES, syslogFormat } from './format.js'
import { SyslogSender } from './sender.js'

const DEFAULT_PORT = 514
const DEFAULT_MAX_MESSAGE_SIZE = 65_000

export const readSyslogAppender: AppenderReader = (settings, scope) => {
  function pattern(name: string, fallback: string) {
    const at = settings.child(name)
    const options = { implicitThrowable: false, warn: (problem: string) => at?.warn(problem) }
    return (at ?? settings).attempt(() => patternLayout(at?.value ?? fallback, scope, options))
  }

  const host = settings.text('syslogHost') || 'localhost'
  const port = settings.integer('port', DEFAULT_PORT, 1, 65_535)
  const facility = settings.required('facility', 'LOCAL0') && settings.choice('facility', FACILITY_NAMES, undefined)
  const suffix = pattern('suffixPattern', '[%thread] %logger %msg')
  const stackTracePrefix = pattern('stackTracePattern', '\t')
  const throwableExcluded = settings.boolean('throwableExcluded', false)
  const maxMessageSize = settings.integer('maxMessageSize', 0) || DEFAULT_MAX_MESSAGE_SIZE
  const charset = settings.parsed('charset', findCharset, 'a character set such as UTF-8') ?? UTF_8
  settings.ignore(['layout', 'encoder'], 'a SyslogAppender takes its format from <suffixPattern>')
  if (!facility || !suffix || !stackTracePrefix) return UNUSABLE

  const format = syslogFormat({ facility, suffix, stackTracePrefix, throwableExcluded, maxMessageSize, charset })
  return { open: (context) => new SyslogSender({ host, port }, format, context) }
}
