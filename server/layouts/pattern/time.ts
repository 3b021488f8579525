import { TlslogdError } from '../../../core/errors.js'
import { compileDate, type DateFormat, ISO8601 } from '../../../core/time/date/format.js'
import type { Converter } from '../layout.js'
import type { Use } from './word.js'

/** `%date{pattern, zone, locale}`. Logback formats the milliseconds only; `%micros` gives the next three digits. */
export function dateConverter(use: Use): Converter {
  const format = dateFormat(use)
  let [latest, text] = [Number.NaN, '']
  return ({ timestamp }) => {
    // In a flood, events come many to a millisecond.
    if (timestamp !== latest) text = format(timestamp)
    latest = timestamp
    return text
  }
}

function dateFormat({ options: [pattern = ISO8601, zone, locale], warn }: Use): DateFormat {
  if (zone !== undefined && /^S+\b/.test(zone)) {
    throw new TlslogdError('E_PATTERN', `a comma starts the time zone; quote the pattern: %d{"${pattern},${zone}"}`)
  }
  const fallback = compileDate(ISO8601, { zone, locale })
  try {
    return compileDate(pattern, { zone, locale })
  } catch (error) {
    if (!(error instanceof TlslogdError)) throw error
    warn(error.message)
    return fallback
  }
}

export const microsConverter: Converter = ({ nanoseconds }) =>
  String(Math.floor(nanoseconds / 1000) % 1000).padStart(3, '0')

export function epochConverter({ options: [unit] }: Use): Converter {
  const divisor = unit?.toLowerCase() === 'seconds' ? 1000 : 1
  return ({ timestamp }) => String(Math.trunc(timestamp / divisor))
}
