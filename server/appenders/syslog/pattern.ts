import type { Layout } from '../../layouts/layout.js'
import { patternLayout } from '../../layouts/pattern/compile.js'
import type { AppenderScope } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'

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
