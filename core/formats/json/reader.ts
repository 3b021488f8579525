import type { LogEvent } from '../../event/event.js'
import type { Draft, EventDefaults } from '../draft.js'
import type { StreamLimits } from '../limits.js'
import { dialects } from './dialects.js'
import type { FieldKeys } from './keys.js'
import { JsonMembers, quoteNonFinite } from './members.js'
import { Plan } from './plan.js'
import type { Dialect } from './roles.js'
import { LineTemplate } from './template.js'

export { dialects }

/** Longer lines bypass the caches, whose keys and values are slices that keep their whole line in memory. */
const LONGEST_REMEMBERED = 64 * 1024

interface Known {
  readonly template: LineTemplate
  readonly plan: Plan
}

/** Compiling a template costs as much as reading a hundred lines, and each template that fails to match adds a little. */
const MISSES_PER_TEMPLATE = 256
const MAX_TEMPLATES = 8

/** Turns the text of one JSON object into an event. The receivers, the pino transport and the commands all use it. */
export class JsonReader {
  readonly #dialects: readonly Dialect[]
  readonly #keys: FieldKeys
  readonly #members = new JsonMembers()
  #plan: Plan | undefined
  readonly #known: Known[] = []
  #misses = 0

  /** `keys` names the keys that the user has given for parts of the event. */
  constructor(candidates: readonly Dialect[] = dialects(), keys: FieldKeys = {}) {
    this.#dialects = candidates
    this.#keys = keys
  }

  /** Undefined if the text is no JSON object. Throws `E_LIMIT` for one that is too deep or too long. */
  read(text: string, origin: EventDefaults, limits: StreamLimits): LogEvent | undefined {
    const draft = this.#readObject(text, origin, limits)
    return (draft?.isWrapper ? this.#unwrap(draft, origin, limits) : draft)?.toEvent(origin)
  }

  /** If the wrapped line is an object, that is the event. The wrapper adds its fields, and what the line lacks. */
  #unwrap(wrapper: Draft, origin: EventDefaults, limits: StreamLimits): Draft {
    const inner = wrapper.message?.startsWith('{') && this.#readObject(wrapper.message, origin, limits)
    if (!inner) return wrapper
    if (inner.timestamp === undefined) [inner.timestamp, inner.nanoseconds] = [wrapper.timestamp, wrapper.nanoseconds]
    inner.level ??= wrapper.level
    inner.loggerName ??= wrapper.loggerName
    inner.throwable ??= wrapper.throwable
    for (const [key, value] of wrapper.toEvent(origin).mdc)
      if (inner.field(key) === undefined) inner.keep(key, value ?? 'null', wrapper.isJson(key))
    return inner
  }

  #readObject(text: string, origin: EventDefaults, limits: StreamLimits): Draft | undefined {
    const draft = this.#readStrictly(text, origin, limits)
    const quoted = draft ? text : quoteNonFinite(text)
    return quoted === text ? draft : this.#readStrictly(quoted, origin, limits)
  }

  #readStrictly(text: string, { warn }: EventDefaults, limits: StreamLimits): Draft | undefined {
    if (text.length > LONGEST_REMEMBERED) return this.#readLong(text, limits, warn)
    return this.#readByTemplate(text, limits, warn) ?? this.#readMembers(text, limits, warn)
  }

  #readByTemplate(text: string, limits: StreamLimits, warn: Draft['warn']): Draft | undefined {
    const known = this.#known
    for (let at = 0; at < known.length; at++) {
      const entry = known[at] as Known
      const values = entry.template.match(text)
      if (!values || entry.template.isJson.length > limits.maxCollectionLength) continue
      // The templates that match most often move to the front.
      if (at > 0) known.splice(at - 1, 2, entry, known[at - 1] as Known)
      return entry.plan.draft(text, values, 1, entry.template.isJson, limits, warn)
    }
    return undefined
  }

  #readMembers(text: string, limits: StreamLimits, warn: Draft['warn']): Draft | undefined {
    const members = this.#members
    if (!members.read(text, limits)) return undefined
    if (this.#plan?.shape !== members.shape) this.#plan = new Plan(members, this.#dialects, this.#keys)
    const template = ++this.#misses % MISSES_PER_TEMPLATE === 0 ? LineTemplate.of(text, members) : undefined
    if (template) this.#known.splice(MAX_TEMPLATES - 1, 1, { template, plan: this.#plan })
    return this.#plan.draft(text, members.values, 0, members.isJson, limits, warn)
  }

  #readLong(text: string, limits: StreamLimits, warn: Draft['warn']): Draft | undefined {
    const members = new JsonMembers()
    if (!members.read(text, limits)) return undefined
    return new Plan(members, this.#dialects, this.#keys).draft(text, members.values, 0, members.isJson, limits, warn)
  }
}
