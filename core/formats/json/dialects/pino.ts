import type { Draft } from '../../draft.js'
import { pinoLevelReader } from '../../levels.js'
import { elementsIn, membersIn, parseJson } from '../members.js'
import { isErrorLike, throwableOf } from '../node-error.js'
import { asLikelyTime, type Dialect, type Role, rolesOf } from '../roles.js'

/** The logger's settings, as pino tells them to its transports. */
export interface PinoConfig {
  readonly levels?: { readonly values: Readonly<Record<string, number>> } | undefined
  readonly messageKey?: string | undefined
  readonly errorKey?: string | undefined
}

/** The properties of an error that its throwable stands for, if they are text. */
const ERROR_TEXTS = new Set(['type', 'name', 'message', 'stack'])
const ERROR_LISTS = new Set(['errors', 'aggregateErrors'])
const MAX_ERROR_DEPTH = 10

const isError = (json: string): boolean => isErrorLike(parseJson(json))

/**
 * A throwable has no place for an error's own properties, such as `code`, so they become fields such as `err.code`.
 * Nested errors are passed on as text, so that no level holds a parsed copy of all those below it.
 */
function keepProperties(draft: Draft, path: string, error: string, depth: number): void {
  for (const [key, value, isJson] of membersIn(error) ?? []) {
    if (ERROR_TEXTS.has(key) && !isJson) continue
    const mayNest = isJson && depth < MAX_ERROR_DEPTH
    const errors = mayNest && ERROR_LISTS.has(key) ? elementsIn(value) : undefined
    if (mayNest && key === 'cause' && isError(value)) keepProperties(draft, `${path}.cause`, value, depth + 1)
    else if (errors?.every(isError)) {
      for (const [index, member] of errors.entries())
        keepProperties(draft, `${path}.${key}.${index}`, member, depth + 1)
    } else if (key !== 'cause' || isJson) draft.keep(`${path}.${key}`, value, isJson)
  }
}

/** For an error as pino's serializers write it, under this key. */
export const asNodeError =
  (key: string): Role =>
  (draft, value, isJson) => {
    const error = isJson && !draft.throwable ? parseJson(value) : undefined
    if (!isErrorLike(error)) return false
    draft.throwable = throwableOf(error, draft.weigher)
    keepProperties(draft, key, value, 0)
    return true
  }

/**
 * With `nestedKey`, pino puts the error inside one field with all else that was logged, and tells nobody that key. The
 * field stays whole, since it may as well be the application's own.
 */
function findNestedError(draft: Draft, errorKey: string): void {
  for (const key of draft.jsonKeys) {
    const json = draft.field(key)
    if (!json?.includes('"stack":"')) continue
    const nested = Object(parseJson(json))
    const error = [nested[errorKey], nested.err].find((it) => isErrorLike(it) && typeof it.stack === 'string')
    if (error) draft.throwable = throwableOf(error, draft.weigher)
  }
}

/**
 * Pino writes its own `level` and `time` first, so a later one is the application's, and stays a field. It writes the
 * message last, and a child logger's `name` after its parent's, so of those the last one counts.
 */
export function pinoDialect({ levels, messageKey = 'msg', errorKey = 'err' }: PinoConfig): Dialect {
  const levelOf = pinoLevelReader(levels?.values)
  const roles = rolesOf({
    level(draft, value, isJson) {
      if (draft.level !== undefined || (isJson && !/^-?\d/.test(value))) return false
      // Unless the logger has told its levels, one digit is more likely a syslog severity, as the common names have it.
      if (!levels && /^[0-7]$/.test(value)) return false
      draft.level = levelOf(isJson ? Number(value) : value)
      return draft.level !== undefined
    },
    time: asLikelyTime,
    name(draft, value, isJson) {
      if (isJson || value === '') return false
      draft.loggerName = value
      return true
    },
    // Pino serializes an error under `err` whatever its `errorKey`.
    err: asNodeError('err'),
  })
  roles.set(errorKey, asNodeError(errorKey)).set(messageKey, (draft, value, isJson) => {
    draft.message = isJson && value === 'null' ? '' : value
    return true
  })
  return {
    signatures: [
      'level:json time',
      `level:json ${messageKey}`,
      `level:json ${errorKey}`,
      'level:json pid hostname',
      'level time pid hostname',
    ],
    isComplete: true,
    roles,
    finish(draft) {
      draft.threadName ??= 'main'
      if (!draft.throwable) findNestedError(draft, errorKey)
    },
  }
}
