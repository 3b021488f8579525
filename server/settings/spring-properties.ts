// Spring Boot hands some of its application properties to logback, as system properties of other names.

type Properties = ReadonlyMap<string, string>

interface PropertyMapping {
  /** The names that logback sees. Any after the first are those of Spring Boot before 2.4. */
  readonly to: readonly string[]
  /** The application properties, the present name first. */
  readonly from: readonly string[]
  readonly convert?: (value: string) => string
  /** An application property that turns this mapping off when it is false. */
  readonly unlessOff?: string
}

const SIZE_UNITS = ['B', 'KB', 'MB', 'GB', 'TB']

/** Converts a size to bytes, as logback lacks Spring's units B and TB. Other text is left for the appender to check. */
function inBytes(size: string): string {
  const [, count, unit = ''] = /^\s*(\d+)\s*([KMGT]?B)\s*$/i.exec(size) ?? []
  return count === undefined ? size : String(Number(count) * 1024 ** SIZE_UNITS.indexOf(unit.toUpperCase()))
}

/** YAML reads an unquoted `OFF` as false. */
const asThreshold = (level: string): string => (level === 'false' ? 'OFF' : level)

const ROLLING = 'logging.logback.rollingpolicy'

const MAPPINGS: readonly PropertyMapping[] = [
  { to: ['LOG_FILE'], from: ['logging.file.name', 'logging.file'] },
  { to: ['LOG_PATH'], from: ['logging.file.path', 'logging.path'] },
  { to: ['LOG_LEVEL_PATTERN'], from: ['logging.pattern.level'] },
  { to: ['LOG_DATEFORMAT_PATTERN'], from: ['logging.pattern.dateformat'] },
  { to: ['LOG_CORRELATION_PATTERN'], from: ['logging.pattern.correlation'] },
  { to: ['LOG_EXCEPTION_CONVERSION_WORD'], from: ['logging.exception-conversion-word'] },
  { to: ['APPLICATION_NAME'], from: ['spring.application.name'], unlessOff: 'logging.include-application-name' },
  { to: ['APPLICATION_GROUP'], from: ['spring.application.group'], unlessOff: 'logging.include-application-group' },
  {
    to: ['LOGGED_APPLICATION_NAME'],
    from: ['spring.application.name'],
    convert: (name) => name.trim() && `[${name}] `,
    unlessOff: 'logging.include-application-name',
  },
  ...['console', 'file'].flatMap((target): PropertyMapping[] => [
    { to: [`${target.toUpperCase()}_LOG_PATTERN`], from: [`logging.pattern.${target}`] },
    { to: [`${target.toUpperCase()}_LOG_CHARSET`], from: [`logging.charset.${target}`] },
    { to: [`${target.toUpperCase()}_LOG_THRESHOLD`], from: [`logging.threshold.${target}`], convert: asThreshold },
    { to: [`${target.toUpperCase()}_LOG_STRUCTURED_FORMAT`], from: [`logging.structured.format.${target}`] },
  ]),
  {
    to: ['LOGBACK_ROLLINGPOLICY_FILE_NAME_PATTERN', 'ROLLING_FILE_NAME_PATTERN'],
    from: [`${ROLLING}.file-name-pattern`, 'logging.pattern.rolling-file-name'],
  },
  {
    to: ['LOGBACK_ROLLINGPOLICY_CLEAN_HISTORY_ON_START', 'LOG_FILE_CLEAN_HISTORY_ON_START'],
    from: [`${ROLLING}.clean-history-on-start`, 'logging.file.clean-history-on-start'],
  },
  {
    to: ['LOGBACK_ROLLINGPOLICY_MAX_FILE_SIZE', 'LOG_FILE_MAX_SIZE'],
    from: [`${ROLLING}.max-file-size`, 'logging.file.max-size'],
    convert: inBytes,
  },
  {
    to: ['LOGBACK_ROLLINGPOLICY_TOTAL_SIZE_CAP', 'LOG_FILE_TOTAL_SIZE_CAP'],
    from: [`${ROLLING}.total-size-cap`, 'logging.file.total-size-cap'],
    convert: inBytes,
  },
  {
    to: ['LOGBACK_ROLLINGPOLICY_MAX_HISTORY', 'LOG_FILE_MAX_HISTORY'],
    from: [`${ROLLING}.max-history`, 'logging.file.max-history'],
  },
  // `%clr` reads only system properties, so this maps the other spellings of the name to that system property.
  { to: ['spring.output.ansi.enabled'], from: ['spring.output.ansi.enabled'] },
]

const relaxedName = (name: string): string => name.toLowerCase().replace(/[-_]/g, '')

/**
 * One of Spring Boot's own properties, in any spelling that it takes: `logging.file.max-size` may be
 * `-Dlogging.file.maxSize`, or `LOGGING_FILE_MAXSIZE` or `LOGGING_FILE_MAX_SIZE` in the environment.
 */
export function applicationProperty(name: string, system: Properties): string | undefined {
  if (!/^(?:spring|logging)\./.test(name)) return undefined
  const variable = name.toUpperCase().replaceAll('.', '_')
  return (
    system.get(name) ??
    [...system].find(([key]) => relaxedName(key) === relaxedName(name))?.[1] ??
    process.env[variable.replaceAll('-', '')] ??
    process.env[variable.replaceAll('-', '_')]
  )
}

/** The name, as it was spelled, of any property that is set below this one. */
export function findPropertyBelow(parent: string, system: Properties): string | undefined {
  const variable = `${parent.toUpperCase().replaceAll('.', '_')}_`
  const isBelow = (name: string) => relaxedName(name).startsWith(`${relaxedName(parent)}.`)
  return [...system.keys()].find(isBelow) ?? Object.keys(process.env).find((name) => name.startsWith(variable))
}

/** Spring writes a default as `${name:value}`, and logback as `${name:-value}`. */
const withLogbackDefaults = (value: string): string => value.replace(/(\$\{[\w.-]+:)(?!-)/g, '$1-')

/**
 * The system properties that Spring Boot would derive from `system` and the environment. Existing names are left out.
 */
export function springSystemProperties(system: Properties): Map<string, string> {
  const read = (name = '') => applicationProperty(name, system)
  const mapped = new Map<string, string>()
  if (/^(?:true|on|yes|1)$/i.test(read('logging.expect-correlation-id') ?? '')) {
    mapped.set('LOG_CORRELATION_PATTERN', '%correlationId')
  }
  for (const { to, from, convert = withLogbackDefaults, unlessOff } of MAPPINGS) {
    const value = from.map(read).find((found) => found !== undefined)
    if (value === undefined || /^(?:false|off|no|0)$/i.test(read(unlessOff) ?? '')) continue
    for (const name of to) mapped.set(name, convert(value))
  }
  return new Map([...mapped].filter(([name]) => !system.has(name)))
}
