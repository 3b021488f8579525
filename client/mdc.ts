import { AsyncLocalStorage } from 'node:async_hooks'
import { randomUUID } from 'node:crypto'
import { types } from 'node:util'
import { EMPTY_MAP, type LogEvent } from '../core/event/event.js'
import { stringify } from '../core/text/stringify.js'

export type MdcValues = Readonly<Record<string, unknown>>

/** An immutable snapshot of the MDC, which events can share. */
type Fields = Pick<LogEvent, 'mdc' | 'jsonKeys'>

interface Scope {
  values: Fields
  readonly isFromRun: boolean
}

const NO_FIELDS: Fields = { mdc: EMPTY_MAP }

const storage = new AsyncLocalStorage<Scope>()

export const currentMdc = (): Fields => storage.getStore()?.values ?? NO_FIELDS

/** Copies the fields and adds these values. A value that is undefined removes its key. */
export function withValues(fields: Fields, values: MdcValues): Fields {
  const mdc = new Map(fields.mdc)
  const jsonKeys = new Set(fields.jsonKeys)
  for (const [key, value] of Object.entries(values)) {
    const json = typedJson(value)
    if (json === undefined) jsonKeys.delete(key)
    else jsonKeys.add(key)
    if (value === undefined) mdc.delete(key)
    else mdc.set(key, value === null ? null : (json ?? stringify(value)))
  }
  return jsonKeys.size > 0 ? { mdc, jsonKeys } : { mdc }
}

const valuesOf = ({ mdc, jsonKeys }: Fields): Record<string, unknown> =>
  Object.fromEntries(
    Array.from(mdc, ([key, text]) => [key, text !== null && jsonKeys?.has(key) ? typedValue(text) : text]),
  )

/**
 * Outside `MDC.run`, unrelated tasks may share the scope, so a change there starts a new scope that they do not see.
 */
function replace(values: Fields): void {
  const scope = storage.getStore()
  if (scope?.isFromRun) scope.values = values
  else storage.enterWith({ values, isFromRun: false })
}

/** The mapped diagnostic context: values that every event of one request carries, across its `await`s. */
export const MDC = {
  /** Calls `task` in a context of its own, which starts with the present values and these. */
  run: <Result>(values: MdcValues, task: () => Result): Result =>
    storage.run({ values: withValues(currentMdc(), values), isFromRun: true }, task),

  put: (key: string, value: unknown): void => replace(withValues(currentMdc(), { [key]: value })),

  get: (key: string): string | undefined => currentMdc().mdc.get(key) ?? undefined,

  remove: (key: string): void => MDC.put(key, undefined),

  clear: (): void => replace(NO_FIELDS),

  /** For pino: `pino({ mixin: MDC.mixin }, transport)`. */
  mixin: (): Record<string, unknown> => valuesOf(currentMdc()),
} as const

// The application's values as JSON and back, with every digit of a BigInt.

/** `JSON` cannot write or read a BigInt, so its digits pass through as a string with this prefix. */
const DIGITS = randomUUID()
const MARKED_DIGITS = new RegExp(`"${DIGITS}(-?\\d+)"`, 'g')
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/g

const READ_BETTER_AS_TEXT = [types.isNativeError, types.isDate, types.isMap, types.isSet, types.isRegExp]

/** The value as JSON. Undefined for a string, and for what JSON cannot hold, such as NaN, an error or a cycle. */
function typedJson(value: unknown): string | undefined {
  if (typeof value === 'bigint' || typeof value === 'boolean' || Number.isFinite(value)) return String(value)
  if (typeof value !== 'object' || READ_BETTER_AS_TEXT.some((is) => is(value))) return undefined
  try {
    const json = JSON.stringify(value, (_key, part) => (typeof part === 'bigint' ? DIGITS + part : part))
    return json?.replace(MARKED_DIGITS, '$1')
  } catch {
    return undefined
  }
}

/** The reverse of `typedJson`. An integer that is too large for a number becomes a BigInt. */
function typedValue(json: string): unknown {
  if (!/\d{16}/.test(json)) return JSON.parse(json)
  const isLarge = (token: string) => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))
  return JSON.parse(
    json.replace(STRING_OR_NUMBER, (token) => (isLarge(token) ? `"${DIGITS}${token}"` : token)),
    (_key, part) => (typeof part === 'string' && part.startsWith(DIGITS) ? BigInt(part.slice(DIGITS.length)) : part),
  )
}
