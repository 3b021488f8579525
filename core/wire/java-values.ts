// What an object stream holds, as plain data. A class name here is only ever compared, never loaded.

export type JavaValue = null | boolean | number | string | JavaValue[] | JavaObject | JavaClass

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

export class JavaClass {
  readonly name: string
  /** Whether it is nested in `java.util.Collections`, as the views that wrap a map or list are. */
  readonly isCollectionsMember: boolean
  parent: JavaClass | null = null
  /** The steps of the whole hierarchy, base class first. Undefined while the descriptor is being read. */
  steps: readonly number[] | undefined
  /** The name of the field that each step reads; empty for an annotation. */
  fieldNames: readonly string[] = []

  constructor(name: string) {
    this.name = name
    this.isCollectionsMember = name.startsWith('java.util.Collections$')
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
  /** While it is being read: the step that is next, and how many annotations have ended. */
  step = 0
  annotations = 0
  /** The objects that the first `writeObject` in the hierarchy added: a map's entries, an event's arguments. */
  readonly written: JavaValue[] = []
  /** The first eight bytes of block data that it added, as two ints: an event's level and argument count. */
  firstInt = 0
  secondInt = 0
  blockLength = 0
  /** What the object was turned into, for the events that refer back to it. */
  memo: Memo | undefined

  constructor(type: JavaClass) {
    this.type = type
    this.values = new Array(type.steps?.length ?? 0)
  }

  /** The value at a position that `slotsOf` gave. */
  at(slot: number): JavaValue {
    return slot < 0 ? null : (this.values[slot] ?? null)
  }

  field(name: string): JavaValue {
    return this.at(this.type.fieldNames.lastIndexOf(name))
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
 * Finds fields by name, under each spelling that a release has used. The answer for the latest class is kept,
 * since one descriptor serves all events until the next reset.
 */
export function slotsOf<Name extends string>(
  spellings: Record<Name, readonly string[]>,
): (type: JavaClass) => Slots<Name> {
  const entries = Object.entries<readonly string[]>(spellings)
  const known = new Set(['', ...entries.flatMap(([, names]) => names)])
  let latest: { names: readonly string[]; slots: Slots<Name> } | undefined
  return ({ fieldNames: names }) => {
    if (!latest || (latest.names !== names && !sameNames(latest.names, names))) {
      const found = entries.map(([name, spelt]) => [name, names.findLastIndex((field) => spelt.includes(field))])
      const unknown = names.filter((name) => !known.has(name))
      latest = { names, slots: Object.fromEntries([...found, ['unknown', unknown]]) }
    }
    latest.names = names
    return latest.slots
  }
}

const sameNames = (one: readonly string[], other: readonly string[]): boolean =>
  one.length === other.length && one.every((name, index) => name === other[index])
