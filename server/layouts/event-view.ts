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

type Entry = [key: string, value: string]

/** An event as a query sees it. The message and the trace are printed only if a term asks for them. */
export class LogEventView implements EventView {
  readonly level: Level
  readonly peer: LogEvent['peer']
  readonly mayAbbreviateLogger: boolean | undefined
  readonly #event: LogEvent
  readonly #alterations: Alterations
  #texts: string[] | undefined

  constructor(event: LogEvent, alterations: Alterations = {}) {
    this.level = event.level
    this.peer = event.peer
    this.mayAbbreviateLogger = alterations.shortensLoggers
    this.#event = event
    this.#alterations = alterations
  }

  /** An escape in a file may stand for a control character or for itself, so both readings count. */
  values(key: Key): readonly string[] {
    return this.#withUnescaped(this.#asStored(key))
  }

  /** Texts that together have every word of every value that the index answers for. */
  indexedTexts(): readonly string[] {
    return this.#withUnescaped([...this.#asStored('text'), ...classNamesOf(this.#event.throwable)])
  }

  #withUnescaped(values: readonly string[]): readonly string[] {
    if (!this.#alterations.escapesControls) return values
    return [...values, ...values.flatMap((value) => (value.includes('\\') ? unescapeControls(value) : []))]
  }

  #asStored(key: Key): readonly string[] {
    const event = this.#event
    const { peer, mdc } = event
    if (typeof key === 'object') {
      if (mdc.has(key.field)) return [String(mdc.get(key.field))]
      if (!key.field.includes('.') || (key.isLiteral && !this.#alterations.nestsKeys)) return []
      const entries = nestedEntries(event, (prefix) => key.field.startsWith(prefix))
      return entries.flatMap(([name, value]) => (name === key.field ? value : []))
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
        return [...this.#messageAndTrace(), ...Array.from(mdc.values(), String), ...escapedMembers(event)]
      case 'entries': {
        const entries = [...mdc, ...(this.#alterations.nestsKeys ? nestedEntries(event, () => true) : [])]
        return [...this.#messageAndTrace(), ...entries.map(([name, value]) => `${name}=${value}`)]
      }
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

/** An object's JSON has the words of its members, unless it has an escape such as `\n` or `\u00e9`. */
function escapedMembers(event: LogEvent): string[] {
  for (const value of event.mdc.values()) {
    if (mayBeObject(value) && value.includes('\\')) return nestedEntries(event, () => true).map(([, text]) => text)
  }
  return []
}

/** A text that is a JSON object counts as an object, since `JsonEncoder` and `%X` write the two alike. */
const mayBeObject = (value: string | null): value is string => value?.[0] === '{'

/** An object's path is repeated for each of its members, so a client's huge key is cut to its end. */
const MAX_PATH_LENGTH = 512

/** The members of the fields that are JSON objects, at any depth, under dotted keys such as `user.id`. */
function nestedEntries({ mdc }: LogEvent, isWanted: (prefix: string) => boolean): Entry[] {
  function within(path: string, json: string, parts: number): Entry[] {
    const prefix = `${path.slice(-MAX_PATH_LENGTH)}.`
    if (parts > MAX_KEY_PARTS || !isWanted(prefix)) return []
    return (membersIn(json) ?? []).flatMap(([key, value, isJson]): Entry[] => [
      [prefix + key, value],
      ...(isJson ? within(prefix + key, value, parts + 1) : []),
    ])
  }
  return [...mdc].flatMap(([key, value]) => (mayBeObject(value) ? within(key, value, 2) : []))
}
