// The names that loggers commonly give to the parts of an event. They serve every logger that has no dialect, and fill
// in what a dialect leaves open. A name counts only if its value has the right shape, and an earlier name wins.
import { pinoLevelReader, SEVERITIES } from '../levels.js'
import { asNodeError } from './dialects/pino.js'
import type { KeyedPart } from './keys.js'
import {
  asErrorText,
  asException,
  asLevel,
  asLikelyTime,
  asLogger,
  asMessage,
  asThread,
  asTime,
  guessed,
  type Role,
} from './roles.js'

const pinoLevelOf = pinoLevelReader()

/** Loggers number their levels in many ways. Syslog's scale and pino's are the commonest, and do not overlap. */
const asLevelNumber: Role = (draft, value) => {
  if (draft.level !== undefined || !/^(?:[0-7]|[1-9]\d)$/.test(value)) return false
  draft.level = SEVERITIES[Number(value)] ?? pinoLevelOf(Number(value))
  draft.warn?.("a level is a number, and is read on syslog's scale up to 7 and on pino's from 10; send its name")
  return false
}

const asAnyLevel: Role = (draft, value, isJson) => asLevel(draft, value, isJson) || asLevelNumber(draft, value, isJson)

const asText: Role = (draft, value, isJson) => !isJson && asMessage(draft, value, isJson)

/** An object under this key is an error as Node.js has it, with properties of its own, or some other exception. */
const asError = (key: string): Role => {
  const asObject = asNodeError(key)
  return (draft, value, isJson) => asObject(draft, value, isJson) || asException(draft, value, isJson)
}

/** A word such as `blue` under `stack` or `exception` is the application's own field. A trace has lines or a colon. */
const asLikelyException: Role = (draft, value, isJson) =>
  (isJson || /\n|: /.test(value)) && asException(draft, value, isJson)

const asErrorObjectOrText = (key: string): Role => {
  const [asObject, asWords] = [asError(key), guessed(asErrorText)]
  return (draft, value, isJson) => (isJson ? asObject : asWords)(draft, value, isJson)
}

const NAMES: readonly (readonly [KeyedPart, Role, keys: string])[] = [
  ['time', asLikelyTime, '@timestamp timestamp Timestamp ts time Time asctime datetime timeMillis'],
  ['time', guessed(asLikelyTime), 'date created t'],
  ['level', asAnyLevel, 'level Level @level levelname level_name severity loglevel logLevel log_level LogLevel lvl'],
  ['logger', asLogger, 'logger logger_name loggerName @module'],
  ['thread', asThread, 'thread_name threadName thread'],
  ['message', asMessage, 'message msg Message @message'],
  ['message', guessed(asText), 'event log text'],
  ['error', asLikelyException, 'exception Exception exc_info stack_trace stackTrace stacktrace stack'],
  ['error', asErrorObjectOrText('err'), 'err'],
  ['error', asErrorObjectOrText('error'), 'error'],
]

export interface CommonName {
  readonly part: KeyedPart
  readonly role: Role
  /** Of two names for one part, the lower rank is tried first. */
  readonly rank: number
}

export const COMMON_NAMES: ReadonlyMap<string, CommonName> = new Map(
  NAMES.flatMap(([part, role, keys]) => keys.split(' ').map((key) => ({ key, part, role }))).map(
    ({ key, part, role }, rank) => [key, { part, role, rank }],
  ),
)

/** The role of a key that the user has named for a part. */
export const namedRole = (part: KeyedPart, key: string): Role =>
  ({ time: asTime, level: asAnyLevel, logger: asLogger, thread: asThread, message: asMessage, error: asError(key) })[
    part
  ]
