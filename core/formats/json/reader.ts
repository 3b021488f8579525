import type { LogEvent } from '../../event/event.js'
import { Draft, type EventDefaults } from '../draft.js'
import type { StreamLimits } from '../limits.js'
import { ECS } from './dialects/ecs.js'
import { GELF } from './dialects/gelf.js'
import { LOG4J } from './dialects/log4j.js'
import { LOGBACK } from './dialects/logback.js'
import { LOGSTASH } from './dialects/logstash.js'
import type { PinoConfig } from './dialects/pino.js'
import { pinoDialect } from './dialects/pino.js'
import { WINSTON } from './dialects/winston.js'
import { JsonMembers } from './members.js'
import { asLevel, asMessage, asTime, type Dialect, type Role } from './roles.js'
import { LineTemplate } from './template.js'

/** The known dialects. If two fit a line equally well, the earlier wins. */
export const dialects = (pino: PinoConfig = {}): Dialect[] => [
  WINSTON,
  pinoDialect(pino),
  LOGSTASH,
  ECS,
  LOGBACK,
  LOG4J,
  GELF,
]

/** A small number under `time` is a duration, and not a day in 1970. */
const asLikelyTime: Role = (draft, value, isJson) => !(Math.abs(Number(value)) < 1e9) && asTime(draft, value, isJson)

/** Fallback keys for the message, time and level, for a line that mixes dialects. */
const FALLBACK_KEYS = [
  ['message', asMessage, ['message', 'msg']],
  ['timestamp', asLikelyTime, ['@timestamp', 'timestamp', 'time', 'ts']],
  ['level', asLevel, ['level', 'severity']],
] as const

/** Longer lines bypass the caches, whose keys and values are slices that keep their whole line in memory. */
const LONGEST_REMEMBERED = 64 * 1024

/** How each member of an object is read. A plan is reused while the objects have the same keys. */
interface Plan {
  readonly shape: number
  readonly dialect: Dialect
  readonly roles: readonly (Role | undefined)[]
  /** The name of each member in the MDC. */
  readonly names: readonly string[]
}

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
  readonly #members = new JsonMembers()
  #plan: Plan | undefined
  readonly #known: Known[] = []
  #misses = 0

  /** Each line is read in the dialect that recognises the most of its keys. */
  constructor(candidates: readonly Dialect[] = dialects()) {
    this.#dialects = candidates
  }

  /** Undefined if the text is no JSON object. Throws `E_LIMIT` for one that is too deep or too long. */
  read(text: string, origin: EventDefaults, limits: StreamLimits): LogEvent | undefined {
    if (text.length > LONGEST_REMEMBERED) return this.#readLong(text, limits)?.toEvent(origin)
    return (this.#readByTemplate(text, limits) ?? this.#readMembers(text, limits))?.toEvent(origin)
  }

  #readByTemplate(text: string, limits: StreamLimits): Draft | undefined {
    const known = this.#known
    for (let at = 0; at < known.length; at++) {
      const entry = known[at] as Known
      const values = entry.template.match(text)
      if (!values || entry.template.isJson.length > limits.maxCollectionLength) continue
      // The templates that match most often move to the front.
      if (at > 0) known.splice(at - 1, 2, entry, known[at - 1] as Known)
      return this.#draft(entry.plan, values, 1, entry.template.isJson, limits)
    }
    return undefined
  }

  #readMembers(text: string, limits: StreamLimits): Draft | undefined {
    const members = this.#members
    if (!members.read(text, limits)) return undefined
    if (this.#plan?.shape !== members.shape) this.#plan = this.#planFor(members)
    const template = ++this.#misses % MISSES_PER_TEMPLATE === 0 ? LineTemplate.of(text, members) : undefined
    if (template) this.#known.splice(MAX_TEMPLATES - 1, 1, { template, plan: this.#plan })
    return this.#draft(this.#plan, members.values, 0, members.isJson, limits)
  }

  #readLong(text: string, limits: StreamLimits): Draft | undefined {
    const members = new JsonMembers()
    return members.read(text, limits)
      ? this.#draft(this.#planFor(members), members.values, 0, members.isJson, limits)
      : undefined
  }

  #planFor({ keys, length, shape }: JsonMembers): Plan {
    const present = keys.slice(0, length)
    let [dialect, best] = [this.#dialects[0] as Dialect, 0]
    for (const candidate of this.#dialects) {
      let fit = 0
      for (const key of present) if (candidate.roles.has(key)) fit++
      if (fit > best) [dialect, best] = [candidate, fit]
    }
    return {
      shape,
      dialect,
      roles: present.map((key) => dialect.roles.get(key)),
      names: present.map((key) => dialect.rename?.(key) ?? key),
    }
  }

  #draft(
    { dialect, roles, names }: Plan,
    values: readonly string[],
    first: number,
    isJson: readonly boolean[],
    limits: StreamLimits,
  ): Draft {
    const draft = new Draft(limits)
    for (let at = 0; at < roles.length; at++) {
      const value = values[first + at] as string
      const json = isJson[at] as boolean
      if (!roles[at]?.(draft, value, json)) draft.keep(names[at] as string, value, json)
    }
    dialect.finish?.(draft)
    const isWhole = draft.message !== undefined && draft.timestamp !== undefined && draft.level !== undefined
    if (!isWhole && this.#dialects.length > 1) applyFallbackKeys(draft)
    return draft
  }
}

function applyFallbackKeys(draft: Draft): void {
  for (const [place, role, keys] of FALLBACK_KEYS) {
    for (const key of keys) {
      const value = draft[place] === undefined ? draft.field(key) : undefined
      if (value !== undefined && role(draft, value, draft.isJson(key))) draft.take(key)
    }
  }
}
