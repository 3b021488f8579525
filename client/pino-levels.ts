import type { Level } from '../core/event/level.js'

export type PinoLevel = Level | 'FATAL'

const STANDARD = { trace: 10, debug: 20, info: 30, warn: 40, error: 50, fatal: 60 }

/** Pino's labels, and those of syslog, which are the usual custom ones. */
const MEANINGS = new Map<string, PinoLevel>([
  ['trace', 'TRACE'],
  ['debug', 'DEBUG'],
  ['info', 'INFO'],
  ['notice', 'INFO'],
  ['warn', 'WARN'],
  ['warning', 'WARN'],
  ['error', 'ERROR'],
  ['fatal', 'FATAL'],
  ['crit', 'FATAL'],
  ['critical', 'FATAL'],
  ['emerg', 'FATAL'],
])

/**
 * Reads a line's `level`, be it a number or a label. A custom level counts as the nearest one below it whose label
 * has a meaning. `values` are the logger's own numbers, by label.
 */
export function levelReader(
  values: Readonly<Record<string, number>> = STANDARD,
): (level: unknown) => PinoLevel | undefined {
  const meaningful = (scale: Readonly<Record<string, number>>) =>
    Object.entries(scale).flatMap(([label, value]) => {
      const level = MEANINGS.get(label.toLowerCase())
      return level ? { value, level } : []
    })
  const own = meaningful(values)
  const steps = (own.length > 0 ? own : meaningful(STANDARD)).sort((one, other) => other.value - one.value)
  const custom = new Map(Object.entries(values).map(([label, value]) => [label.toLowerCase(), value]))

  function ofNumber(number: number): PinoLevel {
    for (const { value, level } of steps) if (value <= number) return level
    return 'TRACE'
  }

  return (level) => {
    if (typeof level === 'number') return ofNumber(level)
    if (typeof level !== 'string') return undefined
    const number = custom.get(level.toLowerCase())
    return MEANINGS.get(level.toLowerCase()) ?? (number === undefined ? undefined : ofNumber(number))
  }
}
