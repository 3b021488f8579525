import { splitPath } from '../../files/folder-index.js'
import { withForwardSlashes } from '../../files/registry.js'
import type { Settings } from '../../settings/settings.js'
import type { ArchivePattern } from './archives.js'
import { fixedWindowPolicy } from './fixed-window.js'
import { ArchiveNameParser } from './name-parser.js'
import { parseFileNamePattern, periodsOf, renderFileName } from './pattern.js'
import type { RollingPolicy } from './policy.js'
import { type Retention, timeBasedPolicy } from './time-based.js'

/** The `<rollingPolicy>`, the `<appender>` around it, and that appender's `<file>`. */
type PolicyReader = (policy: Settings, appender: Settings, file: string | undefined) => RollingPolicy | undefined

const DEFAULT_MAX_FILE_SIZE = 10 * 2 ** 20
const MAX_WINDOW = 20
const BY_TIME = 'logs/app.%d{yyyy-MM-dd}.log.gz'
const BY_SIZE_AND_TIME = 'logs/app.%d{yyyy-MM-dd}.%i.log.gz'

/** When each `<fileNamePattern>` was first read. Nested appenders share an element, and so share folder listings. */
const firstReadAt = new WeakMap<Settings['element'], number>()

const NAMING_POLICIES: Record<string, (settings: Settings) => number> = {
  DefaultTimeBasedFileNamingAndTriggeringPolicy: () => Number.POSITIVE_INFINITY,
  SizeAndTimeBasedFNATP: (settings) => readMaxFileSize(settings),
  SizeAndTimeBasedFileNamingAndTriggeringPolicy: (settings) => readMaxFileSize(settings),
}

const POLICIES: Record<string, PolicyReader> = {
  TimeBasedRollingPolicy(policy, appender, file) {
    const naming = policy.child('timeBasedFileNamingAndTriggeringPolicy')
    const maxFileSize = naming?.pick(NAMING_POLICIES, 'file naming policy')?.(naming)
    return readTimeBased(policy, appender, file, maxFileSize ?? Number.POSITIVE_INFINITY)
  },
  SizeAndTimeBasedRollingPolicy: (policy, appender, file) =>
    readTimeBased(policy, appender, file, readMaxFileSize(policy)),
  FixedWindowRollingPolicy: readFixedWindow,
}

/** Returns undefined after reporting an error. */
export function readRollingPolicy(appender: Settings, file: string | undefined): RollingPolicy | undefined {
  const policy = appender.child('rollingPolicy')
  if (!policy) {
    appender.error('a RollingFileAppender needs a <rollingPolicy>, such as TimeBasedRollingPolicy')
    return undefined
  }
  return policy.pick(POLICIES, 'rolling policy')?.(policy, appender, file)
}

function readTimeBased(policy: Settings, appender: Settings, file: string | undefined, maxFileSize: number) {
  const bySize = Number.isFinite(maxFileSize)
  const example = bySize ? BY_SIZE_AND_TIME : BY_TIME
  const found = readPattern(policy, file, example)
  const retention = readRetention(policy)
  const cleanHistoryOnStart = policy.boolean('cleanHistoryOnStart', false)
  const trigger = appender.child('triggeringPolicy')
  trigger?.skip()
  trigger?.warn('<triggeringPolicy> has no effect here; to roll over by size too, use SizeAndTimeBasedRollingPolicy')
  if (!found) return undefined

  const { pattern, names, loadedAt, element } = found
  const { primary, tokens } = pattern
  if (!primary) element.error(`<fileNamePattern> needs a %d that is not marked aux, as in ${example}`)
  if (bySize && !pattern.hasIndex) element.error(`<fileNamePattern> needs %i to number the files, as in ${example}`)
  if (!bySize && pattern.hasIndex) element.error('%i needs SizeAndTimeBasedRollingPolicy; use that, or remove the %i')
  const folderOf = (index: number) => splitPath(renderFileName(tokens, 0, index))[0]
  if (pattern.hasIndex && folderOf(0) !== folderOf(1))
    element.error(`%i must be in the name of the file, not of a folder, as in ${example}`)
  const periods = primary && element.attempt(() => periodsOf(primary))
  if (!periods) return undefined
  if (!names.dated) {
    element.warn(`<fileNamePattern> has no year, so its names come round again; write the whole date, as in ${example}`)
  }
  return timeBasedPolicy({ pattern, names, loadedAt, periods, file, maxFileSize, retention, cleanHistoryOnStart })
}

function readRetention(policy: Settings): Retention | undefined {
  const maxHistory = policy.integer('maxHistory', 0)
  const totalSizeCap = policy.size('totalSizeCap', 0)
  if (maxHistory > 0) return { maxHistory, totalSizeCap }
  if (totalSizeCap > 0)
    policy.child('totalSizeCap')?.warn('<totalSizeCap> has no effect without <maxHistory>; set both')
  return undefined
}

function readFixedWindow(policy: Settings, appender: Settings, file: string | undefined) {
  const example = 'logs/app.%i.log.gz'
  const found = readPattern(policy, file, example)
  const minIndex = policy.integer('minIndex', 1, 0, 2 ** 31)
  const wanted = policy.integer('maxIndex', 7)
  const maxIndex = Math.min(Math.max(wanted, minIndex), minIndex + MAX_WINDOW)
  if (maxIndex !== wanted) {
    policy.warn(`<maxIndex> is taken as ${maxIndex}: it must be from <minIndex> to ${MAX_WINDOW} above that`)
  }
  const trigger = appender.child('triggeringPolicy')
  if (!trigger) appender.error('FixedWindowRollingPolicy needs a <triggeringPolicy>; add SizeBasedTriggeringPolicy')
  const read = trigger?.pick({ SizeBasedTriggeringPolicy: readMaxFileSize }, 'triggering policy')
  const maxFileSize = trigger && read?.(trigger, DEFAULT_MAX_FILE_SIZE)
  if (!file)
    appender.error('FixedWindowRollingPolicy needs a <file>, as in <file>logs/app.log</file>, and no <prudent>')
  if (found && (!found.pattern.hasIndex || found.pattern.tokens.some(({ kind }) => kind === 'date'))) {
    found.element.error(`FixedWindowRollingPolicy needs %i and no %d in its <fileNamePattern>, as in ${example}`)
  }
  if (!found || !file || !maxFileSize) return undefined
  return fixedWindowPolicy({ ...found, file, minIndex, maxIndex, maxFileSize })
}

function readMaxFileSize(settings: Settings, fallback?: number): number {
  settings.ignore(['checkIncrement'], 'the size is checked before every event')
  if (fallback === undefined && !settings.child('maxFileSize')) settings.required('maxFileSize', '100 MB')
  const size = settings.size('maxFileSize', fallback ?? DEFAULT_MAX_FILE_SIZE)
  if (size === 0) settings.child('maxFileSize')?.error('<maxFileSize> must be more than 0, such as 100 MB')
  return size
}

function readPattern(
  policy: Settings,
  file: string | undefined,
  example: string,
): (ArchivePattern & { element: Settings }) | undefined {
  const text = policy.required('fileNamePattern', example).trim()
  const element = policy.child('fileNamePattern')
  if (!element || !text) return undefined
  if (text.endsWith('.xz'))
    element.warn('XZ is not available, so the archives are .gz files; write .gz once the old .xz archives have expired')
  const pattern = element.attempt(() => parseFileNamePattern(text))
  if (!pattern) return undefined
  const names = new ArchiveNameParser(pattern)
  const isTemplate = pattern.primary !== undefined || pattern.hasIndex
  if (file && isTemplate && names.read(withForwardSlashes(file))) {
    element.error('<file> is one of the names that <fileNamePattern> gives to archives; change one of them')
  }
  const loadedAt = firstReadAt.get(element.element) ?? performance.now()
  firstReadAt.set(element.element, loadedAt)
  return { pattern, names, loadedAt, element }
}
