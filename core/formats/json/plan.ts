import { Draft } from '../draft.js'
import { levelOfLabel } from '../levels.js'
import type { StreamLimits } from '../limits.js'
import { COMMON_NAMES, type CommonName, namedRole } from './common-names.js'
import { type FieldKeys, KEYED_PARTS, type KeyedPart } from './keys.js'
import type { JsonMembers } from './members.js'
import { asDottedKeys, asLikelyTime, type Dialect, type Role } from './roles.js'

/** How one member is read. If it has no role, or the role declines it, it goes to the MDC under `name`. */
interface Step {
  readonly at: number
  readonly name: string
  readonly role: Role | undefined
}

interface CommonStep extends CommonName {
  readonly at: number
  readonly name: string
  /** The index of the previous member with the same key, if the key comes twice. */
  readonly twin: number | undefined
}

/** The parts that a complete dialect takes from the common names too, if its own keys do not give them. */
const ESSENTIAL: readonly KeyedPart[] = ['time', 'level', 'message']

const hasEssentials = (draft: Draft): boolean =>
  draft.message !== undefined && draft.timestamp !== undefined && draft.level !== undefined

/** Each dialect's signatures, split into their keys. */
const splitSignatures = new WeakMap<Dialect, readonly string[][]>()

function hasSignature(dialect: Dialect, present: ReadonlySet<string>): boolean {
  let signatures = splitSignatures.get(dialect)
  if (!signatures) {
    signatures = (dialect.signatures ?? []).map((signature) => signature.split(' '))
    splitSignatures.set(dialect, signatures)
  }
  return signatures.some((signature) => signature.every((key) => present.has(key)))
}

/**
 * How to read the objects that have one shape. The keys that the user has named come first, then the dialect's, and
 * then the common names. A plan depends on nothing but the shape, so reusing one cannot change a result.
 */
export class Plan {
  readonly shape: number
  readonly #dialect: Dialect
  readonly #steps: Step[] = []
  readonly #common: CommonStep[] = []
  /** Whether the sender may be any logger. A reader with one dialect knows its sender, and guesses nothing. */
  readonly #isOpen: boolean
  /** The first key that should hold the time, and the level. */
  readonly #expected: { time?: string; level?: string } = {}

  constructor({ keys, isJson, length, shape }: JsonMembers, dialects: readonly Dialect[], named: FieldKeys) {
    const names = keys.slice(0, length)
    const present = new Set(names)
    for (let at = 0; at < length; at++) if (isJson[at]) present.add(`${names[at]}:json`)
    const dialect = dialects.find((each) => hasSignature(each, present)) ?? (dialects.at(-1) as Dialect)
    this.shape = shape
    this.#dialect = dialect
    this.#isOpen = dialects.length > 1
    const nameOf = (key: string) => dialect.rename?.(key) ?? key

    for (const part of KEYED_PARTS) {
      const key = named[part]
      if (key === undefined || !present.has(key)) continue
      // A logger writes its message after an application's field of the same name, and its other parts before.
      const at = part === 'message' ? names.lastIndexOf(key) : names.indexOf(key)
      this.#steps.push({ at, name: nameOf(key), role: namedRole(part, key) })
      this.#expect(part, key)
    }
    const namedAt = this.#steps.map(({ at }) => at)
    for (const [at, key] of names.entries()) {
      if (namedAt.includes(at)) continue
      const name = nameOf(key)
      const role = dialect.roles.get(key) ?? (dialect.nestsKeys && isJson[at] ? asDottedKeys(name) : undefined)
      this.#steps.push({ at, name, role })
      const common = this.#isOpen ? COMMON_NAMES.get(key) : undefined
      if (common && (!dialect.isComplete || ESSENTIAL.includes(common.part)))
        this.#common.push({ at, name, twin: this.#common.findLast((step) => step.name === name)?.at, ...common })
      this.#expect(common?.part ?? role?.part, key)
    }
    this.#common.sort((one, other) => one.rank - other.rank)
  }

  /** Reads the object `text`, whose values begin at index `first`. */
  draft(
    text: string,
    values: readonly string[],
    first: number,
    isJson: readonly boolean[],
    limits: StreamLimits,
    warn: Draft['warn'],
  ): Draft {
    const draft = new Draft(limits, warn)
    const steps = this.#steps
    for (let index = 0; index < steps.length; index++) {
      const { at, name, role } = steps[index] as Step
      const value = values[first + at] as string
      const json = isJson[at] as boolean
      if (!role?.(draft, value, json)) draft.keep(name, value, json)
    }
    this.#dialect.finish?.(draft)
    if (!this.#isOpen || (hasEssentials(draft) && this.#dialect.isComplete)) return draft

    for (const { at, name, role, twin } of this.#common) {
      const value = values[first + at] as string
      if (!role(draft, value, isJson[at] as boolean) || (draft.field(name) ?? 'null') !== value) continue
      // Of a key that comes twice, the value that was not used stays in the MDC.
      if (twin === undefined) draft.take(name)
      else draft.keep(name, values[first + twin] as string, isJson[twin])
    }
    if (!this.#dialect.isComplete) draft.threadName ??= 'main'
    draft.isWrapper = this.#dialect.wrapsLines === true
    if (!hasEssentials(draft)) this.#reportGaps(draft, text, values.slice(first, first + steps.length))
    return draft
  }

  #expect(part: KeyedPart | undefined, key: string): void {
    if (part === 'time' || part === 'level') this.#expected[part] ??= key
  }

  /** Says what got its default although the object seems to have it. An object with no level or time is no fault. */
  #reportGaps(draft: Draft, text: string, values: readonly string[]): void {
    const warn = (part: KeyedPart, what: string) =>
      draft.warn?.(`${what}; name the right key with <${part}Key> or --${part}-key`)
    const { time, level } = this.#expected
    const others = values.filter((value) => value !== draft.message)
    if (draft.timestamp === undefined && (time || others.some((value) => asLikelyTime(new Draft(), value, false))))
      warn(
        'time',
        `${time ? `"${time}" holds no time that can be read` : 'a time is under an unknown key'}, so the event gets the time of its arrival`,
      )
    if (draft.level === undefined && (level || others.some(isAboveInfo)))
      warn(
        'level',
        `${level ? `"${level}" holds no known level` : 'a level is under an unknown key'}, so the event is INFO`,
      )
    if (draft.message !== undefined) return
    draft.message = text.trim()
    warn('message', 'an object has no known key for its message, so its JSON is the message')
  }
}

const isAboveInfo = (value: string): boolean =>
  value.length < 20 && ['WARN', 'ERROR', 'FATAL'].includes(levelOfLabel(value) ?? '')
