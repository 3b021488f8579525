import { inspect, types } from 'node:util'

/** A value as an argument or in the MDC: objects and arrays are JSON, where they can be. */
export function stringify(value: unknown): string | null {
  if (typeof value === 'string' || value === null) return value
  if (typeof value !== 'object' || types.isNativeError(value)) return String(value)
  if (types.isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString()
  try {
    if (!types.isMap(value) && !types.isSet(value) && !types.isRegExp(value)) return JSON.stringify(value) ?? null
  } catch {
    // It has a cycle or a BigInt.
  }
  return inspect(value, { breakLength: Infinity })
}
