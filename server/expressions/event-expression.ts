import type { LogEvent } from '../../core/event/event.js'
import { formattedMessage } from '../../core/event/event.js'
import { LEVELS, RANK } from '../../core/event/level.js'
import { compileProgram } from './program.js'
import { constant, type Type, type Typed, type Values } from './types.js'

const variable = <T extends Type>(type: T, read: (event: LogEvent) => Values[T] | null): Typed => ({
  type,
  run: (frame) => read(frame[0] as LogEvent),
})

const VARIABLES = new Map<string, Typed>([
  ['event', variable('ILoggingEvent', (event) => event)],
  ['message', variable('String', (event) => event.message)],
  ['formattedMessage', variable('String', formattedMessage)],
  ['logger', variable('String', (event) => event.loggerName)],
  ['loggerContext', variable('LoggerContextVO', (event) => event.context)],
  ['level', variable('int', (event) => RANK[event.level])],
  ['timeStamp', variable('long', (event) => event.timestamp)],
  ['marker', variable('Marker', (event) => event.markers[0] ?? null)],
  ['markerList', variable('MarkerList', (event) => event.markers)],
  ['mdc', variable('Map', (event) => event.mdc)],
  ['throwable', variable('Throwable', (event) => event.throwable)],
  ['throwableProxy', variable('Throwable', (event) => event.throwable)],
  ...LEVELS.map((level) => [level, constant('int', RANK[level])] as const),
])

/** Whether a `<matcher>` may have this name. */
export const isFreeName = (name: string): boolean => /^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(name) && !VARIABLES.has(name)

/** Compiles an `<expression>`, or throws E_EXPRESSION. The test gives undefined where Java would throw. */
export function compileEventExpression(
  source: string,
  matchers: ReadonlyMap<string, RegExp> = new Map(),
): (event: LogEvent) => boolean | undefined {
  const variables = new Map(VARIABLES)
  for (const [name, pattern] of matchers) variables.set(name, constant('Matcher', pattern))
  return compileProgram(source, { variables })
}
