import type { Draft } from '../../draft.js'
import {
  asLogger,
  asMessage,
  asSeverity,
  asThread,
  asTime,
  asTrace,
  type Dialect,
  restated,
  rolesOf,
  takeCaller,
  takeException,
} from '../roles.js'

/** Senders put the stack trace here, some after the message. Anything else that it holds stays a field. */
function takeFullMessage(draft: Draft): void {
  const full = draft.field('full_message')
  if (full === undefined) return
  const message = draft.message ?? ''
  const rest = (
    full.startsWith(message) && /^[\r\n]|^$/.test(full.slice(message.length)) ? full.slice(message.length) : full
  ).trimStart()
  const isKnown = rest === '' || rest.trimEnd() === draft.throwable?.text?.trimEnd()
  if (isKnown || (/\n[\t ]+at \S/.test(rest) && asTrace(draft, rest, false))) draft.take('full_message')
}

/** Graylog's format, as Log4j 2, logback-gelf and Spring Boot write it. */
export const GELF: Dialect = {
  signatures: ['short_message'],
  isComplete: true,
  roles: rolesOf({
    version: restated(/^1\.[01]$/),
    short_message: asMessage,
    timestamp: asTime,
    level: asSeverity,
    _logger: asLogger,
    _logger_name: asLogger,
    _log_logger: asLogger,
    _thread: asThread,
    _thread_name: asThread,
    _process_thread_name: asThread,
    _error_stack_trace: asTrace,
  }),
  // The underscore marks a field as the application's own. It stays where the name would clash without it.
  rename: (key) => (key.startsWith('_') && key !== '_host' && key !== '_full_message' ? key.slice(1) : key),
  finish(draft) {
    takeFullMessage(draft)
    if (draft.throwable) takeException(draft, 'error_type', 'error_message')
    takeCaller(draft, 'source_class_name', 'source_method_name', 'source_file_name', 'source_line_number')
    // Syslog has no severity below debugging.
    if (draft.level === 'DEBUG' && draft.field('level_name') === 'TRACE') draft.level = 'TRACE'
  },
}
