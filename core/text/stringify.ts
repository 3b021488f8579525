import { inspect, types } from 'node:util'

/** Converts a value to text for a message argument or the MDC. Objects and arrays become JSON where possible. */
export function stringify(value: unknown): string | null {
  if (typeof value === 'string' || value === null) return value
  if (typeof value !== 'object' || types.isNativeError(value)) return String(value)
  if (types.isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString()
  try {
    if (!types.isMap(value) && !types.isSet(value) && !types.isRegExp(value)) return JSON.stringify(value) ?? null
  } catch {
    // `JSON.stringify` throws on a cycle or a BigInt, both of which `inspect` can print.
  }
  return inspect(value, { breakLength: Infinity })
}
