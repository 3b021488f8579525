import type { Threshold } from '../../core/event/level.js'
import { emptyElement } from '../settings/element.js'
import { parseBoolean, type Settings } from '../settings/settings.js'

export const ROOT = 'ROOT'

export interface LoggerModel {
  /** Undefined where it is inherited. */
  level: Threshold | undefined
  additive: boolean
  readonly appenders: Set<string>
}

/** Reads `<root>` and each `<logger>`, then Spring Boot's `-Dlogging.level.NAME`. The result always has `ROOT`. */
export function readLoggers(
  root: Settings,
  readReferences: (settings: Settings, logger: string) => readonly string[],
  properties: ReadonlyMap<string, string>,
): Map<string, LoggerModel> {
  const loggers = new Map<string, LoggerModel>([[ROOT, { level: 'DEBUG', additive: true, appenders: new Set() }]])
  const logger = (written: string): LoggerModel => {
    const name = loggerName(written)
    const model = loggers.get(name) ?? { level: undefined, additive: true, appenders: new Set() }
    loggers.set(name, model)
    return model
  }
  const setLevel = (model: LoggerModel, text: string, settings: Settings) => {
    if (!/^(inherited|null)$/i.test(text)) model.level = settings.parseLevel(text) ?? model.level
    else if (model === loggers.get(ROOT)) settings.error('the root logger has no level to inherit; give it one')
    else model.level = undefined
  }

  for (const settings of root.children('root', 'logger')) {
    const name = settings.element.name.toLowerCase() === 'root' ? ROOT : settings.attribute('name')
    if (!name) settings.error('<logger> needs a name, as in <logger name="com.example" level="INFO"/>')
    settings.allowAttributes('name', 'level', 'additivity')
    const model = logger(name || ROOT)
    const nested = settings.child('level')
    const level = nested?.attribute('value') ?? nested?.value ?? settings.attribute('level')
    if (level) setLevel(model, level, settings)
    const additivity = settings.attribute('additivity')
    const additive = additivity ? parseBoolean(additivity) : model.additive
    if (additive === undefined) settings.error(`additivity must be true or false, not "${additivity}"`)
    model.additive = additive ?? true
    for (const appender of readReferences(settings, loggerName(name || ROOT))) model.appenders.add(appender)
  }
  for (const [key, level] of properties) {
    const name = /^logging\.level\.(.+)/.exec(key)?.[1]
    if (name) setLevel(logger(name), level, root.beside(emptyElement('level', { source: `-D${key}` })))
  }
  return loggers
}

const loggerName = (written: string): string => (written.toUpperCase() === ROOT ? ROOT : written)
