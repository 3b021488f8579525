import { formattedMessage, type LogEvent, type Throwable } from '../../core/event/event.js'
import type { Level } from '../../core/event/level.js'
import { membersIn } from '../../core/formats/json/members.js'
import type { EventView, Key } from '../../core/query/filter.js'
import { verifiedName } from '../../core/query/query.js'
import { unescapeControls } from '../../core/text/escape.js'
import { MAX_KEY_PARTS } from './layout.js'
import { stackTrace } from './pattern/stack-trace.js'

/** What a layout did to an event that has been read back from a file. */
export interface Alterations {
  readonly shortensLoggers?: boolean
  /** Whether control characters were printed as escapes, which reading leaves as they are. */
  readonly escapesControls?: boolean
  /** Whether the key `user.id` may have been printed as the member `id` of an object `user`. */
  readonly nestsKeys?: boolean
}

/** An event as a query sees it. The message and the trace are printed only if a term asks for them. */
export class LogEventView implements EventView {
  readonly level: Level
  readonly mayAbbreviateLogger: boolean | undefined
  readonly #event: LogEvent
  readonly #alterations: Alterations
  #texts: string[] | undefined

  constructor(event: LogEvent, alterations: Alterations = {}) {
    this.level = event.level
    this.mayAbbreviateLogger = alterations.shortensLoggers
    this.#event = event
    this.#alterations = alterations
  }

  /** An escape in a file may stand for a control character or for itself, so both readings count. */
  values(key: Key): readonly string[] {
    const values = this.#asStored(key)
    if (!this.#alterations.escapesControls) return values
    return [...values, ...values.flatMap((value) => (value.includes('\\') ? unescapeControls(value) : []))]
  }

  #asStored(key: Key): readonly string[] {
    const event = this.#event
    const { peer, mdc } = event
    if (typeof key === 'object') {
      if (mdc.has(key.field)) return [String(mdc.get(key.field))]
      return key.isLiteral && !this.#alterations.nestsKeys ? [] : nestedValues(event, key.field)
    }
    switch (key) {
      case 'level':
        return [event.level]
      case 'logger':
        return [event.loggerName]
      case 'thread':
        return event.threadName ? [event.threadName] : []
      case 'peer':
        return peer ? [verifiedName(peer), peer.address].filter(Boolean) : []
      case 'exception':
        return classNamesOf(event.throwable)
      case 'message':
        return [formattedMessage(event) ?? '']
      case 'text':
        return [...this.#messageAndTrace(), ...Array.from(mdc.values(), String)]
      case 'entries':
        return [...this.#messageAndTrace(), ...Array.from(mdc, ([name, value]) => `${name}=${value}`)]
    }
  }

  #messageAndTrace(): string[] {
    const { throwable } = this.#event
    this.#texts ??= [formattedMessage(this.#event) ?? '', ...(throwable ? [stackTrace(throwable, {})] : [])]
    return this.#texts
  }
}

/** The classes of the exception and its causes, and then the same without their packages. */
function classNamesOf(throwable: Throwable | null): string[] {
  const names: string[] = []
  for (let link = throwable; link; link = link.cause) if (link.className) names.push(link.className)
  return [...names, ...names.map((name) => name.slice(name.lastIndexOf('.') + 1))]
}

/** Follows a dotted path into the fields that are JSON objects. Any key on the way may itself hold dots. */
function nestedValues({ mdc, jsonKeys }: LogEvent, path: string): string[] {
  function within(key: string, json: string, rest: string, depth: number): string[] {
    if (depth >= MAX_KEY_PARTS || rest[key.length] !== '.' || !rest.startsWith(key)) return []
    const inner = rest.slice(key.length + 1)
    return (membersIn(json) ?? []).flatMap(([name, value, isJson]) =>
      name === inner ? value : isJson ? within(name, value, inner, depth + 1) : [],
    )
  }
  return jsonKeys && path.includes('.')
    ? [...jsonKeys].flatMap((key) => within(key, String(mdc.get(key)), path, 1))
    : []
}
