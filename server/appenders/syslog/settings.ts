import type { Level } from '../../../core/event/level.js'
import { SEVERITY_OF } from '../../../core/formats/levels.js'
import { FACILITIES } from '../../../core/formats/syslog/message.js'
import type { Layout } from '../../layouts/layout.js'
import { patternLayout } from '../../layouts/pattern/compile.js'
import type { AppenderScope } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'

const FACILITY_NAMES = FACILITIES.map((name) => name.toUpperCase())

/** Formats the PRI field that begins every syslog message, such as `<132>`. */
export type Priority = (level: Level) => string

/** Reads `<facility>`. Returns undefined after reporting a configuration error. */
export function readPriority(settings: Settings): Priority | undefined {
  const name = settings.required('facility', 'LOCAL0') && settings.choice('facility', FACILITY_NAMES, undefined)
  if (!name) return undefined
  const facility = FACILITY_NAMES.indexOf(name)
  return (level) => `<${facility * 8 + SEVERITY_OF[level]}>`
}

const DEFAULTS = { suffixPattern: '[%thread] %logger %msg', stackTracePattern: '\t', appName: '%contextName' }

/** Reads the pattern for one part of a message. Undefined after an error. */
export function readSyslogPattern(
  settings: Settings,
  scope: AppenderScope,
  name: keyof typeof DEFAULTS,
): Layout | undefined {
  const at = settings.child(name)
  const options = { implicitThrowable: false, warn: (problem: string) => at?.warn(problem) }
  return (at ?? settings).attempt(() => patternLayout(at?.value ?? DEFAULTS[name], scope, options))
}
