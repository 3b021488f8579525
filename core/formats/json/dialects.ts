// The loggers that need more than common-names.ts. To add one, add a row: its signature, and its keys of its own.
import { ECS } from './dialects/ecs.js'
import { GELF } from './dialects/gelf.js'
import { LOG4J } from './dialects/log4j.js'
import { LOGBACK } from './dialects/logback.js'
import { LOGSTASH, SHORTENED_LOGSTASH } from './dialects/logstash.js'
import { pinoDialect } from './dialects/pino.js'
import { SERILOG, SERILOG_COMPACT } from './dialects/serilog.js'
import type { FieldKeys } from './keys.js'
import { membersIn, parseJson } from './members.js'
import {
  asErrorText,
  asException,
  asLevel,
  asLogger,
  asMdc,
  asMembers,
  asMessage,
  asSeverity,
  asThread,
  asTime,
  asTrace,
  type Dialect,
  guessed,
  type Role,
  restated,
  rolesOf,
} from './roles.js'

const row = (signatures: string[], roles: Record<string, Role>, finish?: Dialect['finish']): Dialect => ({
  signatures,
  roles: rolesOf({ mdc: asMdc, contextMap: asMdc, ...roles }),
  ...(finish && { finish }),
})

/** For a line of a program's output, which comes with its line end. */
const asLine: Role = (draft, value, isJson) => asMessage(draft, value.replace(/\r?\n$/, ''), isJson)

/** The journal writes a message that has control characters, such as colours, as an array of its bytes. */
const asTextOrBytes: Role = (draft, value, isJson) => {
  const bytes = isJson ? parseJson(value) : undefined
  const isBytes = Array.isArray(bytes) && bytes.every((byte) => byte === (byte & 0xff))
  return isBytes ? asMessage(draft, Buffer.from(bytes).toString(), false) : asMessage(draft, value, isJson)
}

/** For a value that says nothing, as PHP's `[]` for an empty map. */
const asNothing = restated(/^(?:null|\[\]|\{\})$/)

const either =
  (first: Role, second: Role): Role =>
  (draft, value, isJson) =>
    first(draft, value, isJson) || second(draft, value, isJson)

/** Pino's `name` is the logger's, or an application's field that looks the same. So it stays a field too. */
function anyPino({ message, error, logger }: FieldKeys): Dialect {
  const pino = pinoDialect({ messageKey: message, errorKey: error })
  const roles = new Map(pino.roles)
  if (logger !== undefined) roles.delete('name')
  else if (message !== 'name') roles.set('name', guessed(roles.get('name') as Role))
  return { ...pino, roles }
}

const DOTNET = row(['LogLevel Category'], { Category: asLogger, Exception: asTrace, State: asMdc }, (draft) => {
  // The state of a message repeats its text.
  draft.message ??= draft.take('Message')
})

const JOURNAL = row(['__REALTIME_TIMESTAMP'], {
  __REALTIME_TIMESTAMP: asTime,
  PRIORITY: asSeverity,
  SYSLOG_IDENTIFIER: asLogger,
  MESSAGE: asTextOrBytes,
})

const LOGURU = row(
  ['text record:json'],
  {
    record: asMembers({
      time: asMembers({ repr: asTime, timestamp: () => true }, 'time.'),
      level: asMembers({ name: asLevel }, 'level.'),
      name: asLogger,
      thread: asMembers({ name: asThread }, 'thread.'),
      message: asMessage,
      extra: asMdc,
      exception: asNothing,
    }),
  },
  (draft) => {
    // Only the formatted text has the traceback. The record has just the exception's type and value.
    const text = draft.field('text') ?? ''
    const start = text.indexOf('\nTraceback (most recent call last):')
    if (start >= 0 && draft.field('exception') && asTrace(draft, text.slice(start + 1), false)) draft.take('exception')
    if (draft.message !== undefined) draft.take('text')
  },
)

const asPhpException: Role = (draft, value, isJson) => {
  if (!asException(draft, value, isJson)) return false
  const code = membersIn(value)?.find(([key]) => key === 'code')
  if (code && code[1] !== '0') draft.keep('exception.code', code[1], code[2])
  return true
}

const MONOLOG = row(['level_name channel'], {
  level_name: asLevel,
  level: restated(/^\d+$/),
  channel: asLogger,
  context: either(asNothing, asMembers({ exception: asPhpException })),
  extra: either(asNothing, asMdc),
})

/** Log4j 2's `GcpLayout.json`. Its message ends with the stack trace. */
const GCP = row(
  ['severity timestampSeconds', 'severity _logger'],
  {
    _logger: asLogger,
    _thread: asThread,
    _exception: either(asNothing, asException),
    exception: either(asNothing, asException),
    'logging.googleapis.com/labels': asMdc,
  },
  (draft) => {
    const [seconds, nanoseconds = '0'] = [draft.field('timestampSeconds'), draft.field('timestampNanos')]
    if (seconds && asTime(draft, `${seconds}.${nanoseconds.padStart(9, '0')}`, true))
      for (const key of ['timestampSeconds', 'timestampNanos']) draft.take(key)
    draft.message ??= draft.take('message')
    const headline = draft.throwable ? (draft.message?.indexOf(`\n${draft.throwable.className}`) ?? -1) : -1
    if (headline < 0 || !draft.message) return
    draft.throwable = undefined
    asTrace(draft, draft.message.slice(headline + 1), false)
    draft.message = draft.message.slice(0, headline).trimEnd()
  },
)

const QUARKUS = row(['loggerClassName loggerName'], { ndc: restated(/^$/) })
const PYTHON = row(['levelname'], { name: asLogger })
const STRUCTLOG = row(['event level', 'event timestamp'], {}, (draft) => {
  // Other loggers have a message, and an application's field named `event` beside it.
  if (!['message', 'msg'].some((key) => draft.field(key) !== undefined)) draft.message ??= draft.take('event')
})
const TRACING = row(['level fields:json target'], {
  fields: asMembers({ message: asMessage, error: guessed(asErrorText) }),
  target: asLogger,
})
const FLAT_TRACING = row(['timestamp level message target'], { target: guessed(asLogger) })
const WINSTON_LOGSTASH = row(['@fields:json'], { '@fields': asMembers({ level: asLevel, stack: asTrace }) })
const DOCKER = { ...row(['log stream time'], { log: asLine }), wrapsLines: true }
const FLUENT_BIT = { ...row(['date log'], { date: asTime, log: asLine }), wrapsLines: true }
const ANY_OTHER = row([], {})

/** A line is read in the first dialect that has one of its signatures, or else in the last. */
export const dialects = (keys: FieldKeys = {}): Dialect[] => [
  SHORTENED_LOGSTASH,
  LOGSTASH,
  anyPino(keys),
  // A logger that nests the schema's keys, as Spring Boot does, nests the MDC's dotted keys too.
  { ...ECS, signatures: ['@timestamp ecs:json'], nestsKeys: true },
  ECS,
  GELF,
  QUARKUS,
  LOG4J,
  LOGBACK,
  SERILOG_COMPACT,
  SERILOG,
  DOTNET,
  JOURNAL,
  MONOLOG,
  GCP,
  LOGURU,
  PYTHON,
  TRACING,
  WINSTON_LOGSTASH,
  DOCKER,
  FLUENT_BIT,
  STRUCTLOG,
  FLAT_TRACING,
  ANY_OTHER,
]
