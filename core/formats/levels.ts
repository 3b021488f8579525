import type { Level } from '../event/level.js'

/** Logback has no FATAL. Such an event is an ERROR with a marker. */
export type SentLevel = Level | 'FATAL'

const PINO_VALUES = { trace: 10, debug: 20, info: 30, warn: 40, error: 50, fatal: 60 }

const byLabel = (labels: Partial<Record<SentLevel, string>>): ReadonlyMap<string, SentLevel> =>
  new Map(
    Object.entries(labels).flatMap(([level, names]) =>
      names.split(' ').flatMap((name) => [name, name.toUpperCase()].map((label) => [label, level as SentLevel])),
    ),
  )

/** Pino's labels, and those of syslog, which are the usual custom ones. */
const USUAL = byLabel({
  TRACE: 'trace',
  DEBUG: 'debug',
  INFO: 'info notice',
  WARN: 'warn warning',
  ERROR: 'error',
  FATAL: 'fatal crit critical emerg',
})

/** The labels of other loggers. A custom pino level with such a label is mapped by its number. */
const FURTHER = byLabel({
  TRACE: 'silly finer finest trc vrb',
  DEBUG: 'verbose http fine dbg dbug',
  INFO: 'information informational success config default inf',
  WARN: 'wrn',
  ERROR: 'err eror severe exception',
  FATAL: 'alert emergency panic dpanic ftl',
})

const usualLevel = (label: string): SentLevel | undefined => USUAL.get(label) ?? USUAL.get(label.toLowerCase())

/** The commonest labels. Comparing with them is quicker than hashing a newly read string for a map look-up. */
const COMMONEST = ['INFO', 'DEBUG', 'WARN', 'ERROR'] as const

export function levelOfLabel(label: string): SentLevel | undefined {
  for (const level of COMMONEST) if (label === level) return level
  return usualLevel(label) ?? FURTHER.get(label.toLowerCase()) ?? levelOfDecorated(label)
}

/** Go's slog numbers its levels four apart, and names any other by its distance, as in `ERROR+4` or `DEBUG-2`. */
const SLOG_LEVELS: readonly SentLevel[] = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR']
const DECORATED = /^(?:\x1b\[[\d;]{1,20}m)? {0,9}([a-z]{1,20})([+-]\d{1,9})? {0,9}(?:\x1b\[[\d;]{1,20}m)?$/i

/** Reads a label that is padded, is coloured for a terminal, or has slog's distance. */
function levelOfDecorated(label: string): SentLevel | undefined {
  const [, name = '', distance] = DECORATED.exec(label) ?? []
  const level = usualLevel(name) ?? FURTHER.get(name.toLowerCase())
  if (level === undefined || level === 'FATAL' || distance === undefined) return level
  const index = SLOG_LEVELS.indexOf(level) + Math.floor(Number(distance) / 4)
  return SLOG_LEVELS[Math.max(0, Math.min(index, SLOG_LEVELS.length - 1))]
}

/**
 * Reads pino's `level`, as a number or a label. A custom level maps to the nearest lower level with a known label.
 * `values` maps the logger's labels to its numbers.
 */
export function pinoLevelReader(
  values: Readonly<Record<string, number>> = PINO_VALUES,
): (level: string | number) => SentLevel | undefined {
  const meaningful = (scale: Readonly<Record<string, number>>) =>
    Object.entries(scale).flatMap(([label, value]) => {
      const level = usualLevel(label)
      return level ? { value, level } : []
    })
  const own = meaningful(values)
  const steps = (own.length > 0 ? own : meaningful(PINO_VALUES)).sort((one, other) => other.value - one.value)
  const custom = new Map(Object.entries(values).map(([label, value]) => [label.toLowerCase(), value]))

  function ofNumber(number: number): SentLevel {
    for (const { value, level } of steps) if (value <= number) return level
    return 'TRACE'
  }

  return (level) => {
    if (typeof level === 'number') return ofNumber(level)
    const number = custom.get(level.toLowerCase())
    return usualLevel(level) ?? (number === undefined ? undefined : ofNumber(number))
  }
}

/** Syslog's severities, from 0 for an emergency to 7 for debugging. */
export const SEVERITIES: readonly SentLevel[] = ['FATAL', 'FATAL', 'FATAL', 'ERROR', 'WARN', 'INFO', 'INFO', 'DEBUG']

/** The syslog severity that is written for each level. GELF uses the same numbers. */
export const SEVERITY_OF: Readonly<Record<Level, number>> = { ERROR: 3, WARN: 4, INFO: 6, DEBUG: 7, TRACE: 7 }
