// The application's values as JSON and back, with every digit of a BigInt.
import { randomUUID } from 'node:crypto'
import { types } from 'node:util'

/** `JSON` has no way to pass digits through, so they travel in a string that begins with this. */
const DIGITS = randomUUID()
const MARKED_DIGITS = new RegExp(`"${DIGITS}(-?\\d+)"`, 'g')
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/g

const READ_BETTER_AS_TEXT = [types.isNativeError, types.isDate, types.isMap, types.isSet, types.isRegExp]

/** Undefined for text, and for what JSON cannot hold, such as NaN, an error or a cycle. */
export function typedJson(value: unknown): string | undefined {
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
export function typedValue(json: string): unknown {
  if (!/\d{16}/.test(json)) return JSON.parse(json)
  const isLarge = (token: string) => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))
  return JSON.parse(
    json.replace(STRING_OR_NUMBER, (token) => (isLarge(token) ? `"${DIGITS}${token}"` : token)),
    (_key, part) => (typeof part === 'string' && part.startsWith(DIGITS) ? BigInt(part.slice(DIGITS.length)) : part),
  )
}
