// What an object stream holds, as plain data. A class name here is only ever compared, never loaded.

/** Replaces a value that was dropped to meet a limit. It is the only symbol among values, so `typeof` finds it. */
export const DISCARDED = Symbol('discarded')

export type JavaValue = null | boolean | number | string | JavaValue[] | JavaObject | JavaClass | typeof DISCARDED

/** Thrown on access to a discarded value, so that no event is built with a part missing. */
export class DiscardedValueError extends Error {}

export function requireKept(value: JavaValue): JavaValue {
  if (typeof value === 'symbol') throw new DiscardedValueError()
  return value
}

/** Replaces the elements with one `DISCARDED`, so that the collection is not mistaken for an empty collection. */
export function discardElements(elements: JavaValue[]): void {
  elements.length = 0
  elements.push(DISCARDED)
}

/** One thing to read for an object: a field, by its type code, or the data that a class's `writeObject` added. */
export const Step = {
  BYTE: 0x42,
  CHAR: 0x43,
  DOUBLE: 0x44,
  FLOAT: 0x46,
  INT: 0x49,
  LONG: 0x4a,
  OBJECT: 0x4c,
  SHORT: 0x53,
  BOOLEAN: 0x5a,
  ANNOTATION: 0,
} as const

const MAX_SEARCHED_FIELDS = 32

export class JavaClass {
  readonly name: string
  /** Whether it is nested in `java.util.Collections`, as the views that wrap a map or list are. */
  readonly isCollectionsMember: boolean
  /** Precomputed, because nearly every event has a `HashMap` and comparing the name each time is slow. */
  readonly isHashMap: boolean
  parent: JavaClass | null = null
  /** The steps of the whole hierarchy, base class first. Undefined while the descriptor is being read. */
  steps: readonly number[] | undefined
  /** The name of the field that each step reads; empty for an annotation. */
  fieldNames: readonly string[] = []

  constructor(name: string) {
    this.name = name
    this.isCollectionsMember = name.startsWith('java.util.Collections$')
    this.isHashMap = name === 'java.util.HashMap'
  }

  extendsAnyOf(names: ReadonlySet<string>): boolean {
    for (let ancestor: JavaClass | null = this; ancestor; ancestor = ancestor.parent) {
      if (names.has(ancestor.name)) return true
    }
    return false
  }
}

export class JavaObject {
  readonly type: JavaClass
  /** One value for each of the class's steps. */
  readonly values: (JavaValue | undefined)[]
  /** The read position: the index of the next step, and the number of annotations that have ended. */
  step = 0
  annotations = 0
  /** The objects that the first `writeObject` in the hierarchy added: a map's entries, an event's arguments. */
  readonly written: JavaValue[] = []
  /** How many objects `writeObject` added, including any that were discarded. */
  writtenCount = 0
  /** The first eight bytes of `writeObject`'s block data, as two ints: an event's level and argument count. */
  firstInt = 0
  secondInt = 0
  blockLength = 0
  /** The cached result of converting this object, for later events that refer back to it. */
  memo: Memo | undefined

  constructor(type: JavaClass) {
    this.type = type
    this.values = new Array(type.steps?.length ?? 0)
  }

  /** The value at a position that `slotsOf` gave. */
  at(slot: number): JavaValue {
    const value = slot < 0 ? null : (this.values[slot] ?? null)
    if (typeof value === 'symbol') throw new DiscardedValueError()
    return value
  }

  /** Looks a field up by name. It is meant for the JDK's and SLF4J's small classes, and gives null for a large class. */
  field(name: string): JavaValue {
    const { fieldNames } = this.type
    return fieldNames.length > MAX_SEARCHED_FIELDS ? null : this.at(fieldNames.lastIndexOf(name))
  }

  addBlockByte(byte: number): void {
    if (this.blockLength++ < 4) this.firstInt = (this.firstInt << 8) | byte
    else this.secondInt = (this.secondInt << 8) | byte
  }
}

export interface Memo {
  readonly kind: string
  readonly value: unknown
  readonly weight: number
}

export type Slots<Name extends string> = Readonly<Record<Name, number>> & { readonly unknown: readonly string[] }

/**
 * Returns a function that finds a class's field positions, under every name that a logback release has used. The last
 * result is cached, because a descriptor serves all events until a reset, and is then usually sent again unchanged.
 */
export function slotsOf<Name extends string>(
  spellings: Record<Name, readonly string[]>,
): (type: JavaClass) => Slots<Name> {
  const entries = Object.entries<readonly string[]>(spellings)
  const known = new Set(['', ...entries.flatMap(([, names]) => names)])
  const found = new WeakMap<readonly string[], Slots<Name>>()
  const find = (names: readonly string[]): Slots<Name> => {
    const slots = entries.map(([name, spelt]) => [name, names.findLastIndex((field) => spelt.includes(field))])
    return Object.fromEntries([...slots, ['unknown', names.filter((name) => !known.has(name))]])
  }
  let latestNames: readonly string[] = []
  let latest = find(latestNames)
  return ({ fieldNames: names }) => {
    if (names === latestNames) return latest
    latest = found.get(names) ?? (sameNames(names, latestNames) ? latest : find(names))
    latestNames = names
    found.set(names, latest)
    return latest
  }
}

const sameNames = (one: readonly string[], other: readonly string[]): boolean =>
  one.length === other.length && one.every((name, index) => name === other[index])
