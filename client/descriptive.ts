import { TlslogdError } from '../core/errors.js'
import { formatMessage } from '../core/event/event.js'
import { LEVELS, type Level } from '../core/event/level.js'
import { stringify } from '../core/text/stringify.js'
import type { LogEntry } from './appender.js'
import type { MdcValues } from './mdc.js'

export interface MessageDeclaration {
  /** With a `{}` for each argument. */
  readonly text: string
  /** Default: INFO. */
  readonly level?: Level | undefined
  readonly id?: number | undefined
}

export interface DescriptiveOptions {
  /** The logger's name. Default: that of the pino logger, or ROOT. */
  readonly name?: string | undefined
  readonly idPrefix?: string | undefined
  /** Default: `id`. */
  readonly idMdcKey?: string | undefined
  /** The range that every id must lie in, both ends included. */
  readonly min?: number | undefined
  readonly max?: number | undefined
}

/** What may follow a message's arguments. */
type Extras = Error | { readonly mdc?: MdcValues | undefined; readonly error?: unknown }

/** One element for each `{}`, by SLF4J's rules: `\{}` is literal, and `\\{}` is a backslash and a placeholder. */
type Arguments<Text, Found extends unknown[] = []> = Text extends `${infer Before}{}${infer After}`
  ? Arguments<
      After,
      Before extends `${string}\\\\` ? [...Found, unknown] : Before extends `${string}\\` ? Found : [...Found, unknown]
    >
  : Found

type Method<Text extends string> = string extends Text
  ? (...values: unknown[]) => void
  : (...values: [...Arguments<Text>, extras?: Extras]) => void

export type DescriptiveLogger<Messages extends Record<string, MessageDeclaration>> = {
  readonly [Name in keyof Messages]: Method<Messages[Name]['text']>
}

type PinoLogger = Record<Lowercase<Level>, (fields: object, message: string) => void> & {
  /** Fastify's type of a logger leaves this out, and so does its logger when logging is off. */
  isLevelEnabled?(level: string): boolean
}

type Target = PinoLogger | { append(entry: LogEntry): void }

/** Gives a method for each declared message, which logs to a pino logger or to an `SSLSocketAppender`. */
export function descriptiveLogger<const Messages extends Record<string, MessageDeclaration>>(
  target: Target,
  messages: Messages,
  options: DescriptiveOptions = {},
): DescriptiveLogger<Messages> {
  const { name: loggerName, idPrefix = '', idMdcKey = 'id' } = options
  check(messages, options)
  const methods = Object.entries(messages).map(([name, { text, level = 'INFO', id }]) => {
    const count = text.match(/(?<=^|[^\\]|\\\\)\{\}/g)?.length ?? 0
    const own = id === undefined ? undefined : { [idMdcKey]: `${idPrefix}${id}` }
    const method = (...values: unknown[]) => {
      const { mdc, error } = extrasOf(values[count])
      log(target, {
        level,
        loggerName,
        message: text,
        arguments: values.slice(0, count),
        mdc: { ...mdc, ...own },
        error,
      })
    }
    return [name, method]
  })
  return Object.freeze(Object.fromEntries(methods))
}

function check(messages: Record<string, MessageDeclaration>, { min = 0, max = Infinity }: DescriptiveOptions): void {
  const owners = new Map<number, string>()
  for (const [name, { text, level = 'INFO', id }] of Object.entries(messages)) {
    const wrong = (problem: string) => new TlslogdError('E_CONFIG', `the message ${name} ${problem}`)
    if (typeof text !== 'string') throw wrong("needs a text, as in { text: 'Hello {}' }")
    if (!LEVELS.includes(level)) throw wrong(`has the level ${level}; use one of ${LEVELS.join(', ')}`)
    if (id === undefined) continue
    if (!Number.isInteger(id) || id < min || id > max) {
      throw wrong(`has the id ${id}; give it a whole number from ${min} ${max === Infinity ? 'on' : `to ${max}`}`)
    }
    if (owners.has(id)) throw wrong(`has the id ${id}, as ${owners.get(id)} has; give each its own`)
    owners.set(id, name)
  }
}

const extrasOf = (last: unknown): Pick<LogEntry, 'mdc' | 'error'> =>
  last instanceof Error ? { error: last } : Object(last)

function log(target: Target, entry: LogEntry & { level: Level; arguments: unknown[] }): void {
  if ('append' in target) {
    target.append(entry)
    return
  }
  const { loggerName: name, mdc, error: err } = entry
  const level = entry.level.toLowerCase() as Lowercase<Level>
  if (target.isLevelEnabled?.(level) === false) return
  const fields = { ...mdc, ...(name !== undefined && { name }), ...(err !== undefined && { err }) }
  target[level](fields, formatMessage(entry.message, entry.arguments.map(stringify)))
}
