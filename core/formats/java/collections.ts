// The serial forms of the JDK's maps and lists.
import { JavaObject, type JavaValue, requireKept } from './java-values.js'

const inJavaUtil = (...names: string[]) => new Set(names.map((name) => `java.util.${name}`))

/** The maps that serialize as alternating keys and values, as do their subclasses. */
const ENTRY_WRITERS = inJavaUtil(
  'HashMap',
  'TreeMap',
  'Hashtable',
  'IdentityHashMap',
  'EnumMap',
  'concurrent.ConcurrentHashMap',
  'concurrent.ConcurrentSkipListMap',
)
const ELEMENT_WRITERS = inJavaUtil('ArrayList', 'LinkedList', 'HashSet', 'concurrent.CopyOnWriteArrayList')

/** The serialization proxy of `Map.of`, `List.of` and `Set.of`. Its `tag` field says which it is. */
const IMMUTABLE = 'java.util.CollSer'
const IMMUTABLE_MAP_TAG = 3
const MAX_WRAPPERS = 8

/** Looks through the unmodifiable, synchronized and checked views of `java.util.Collections`. */
function unwrap(value: JavaValue, field: string): JavaObject | undefined {
  let current = value
  for (let depth = 0; depth < MAX_WRAPPERS && current instanceof JavaObject; depth++) {
    const inner = current.type.isCollectionsMember ? current.field(field) : null
    if (inner === null) return current
    current = inner
  }
  return undefined
}

/** A map's keys and values in turn, or undefined if its class is none that we know. */
export function entriesOf(value: JavaValue): readonly JavaValue[] | undefined {
  const map = unwrap(value, 'm')
  if (!map) return undefined
  if (map.type.isHashMap || map.type.extendsAnyOf(ENTRY_WRITERS)) return map.written
  switch (map.type.name) {
    case 'java.util.Collections$EmptyMap':
      return []
    case 'java.util.Collections$SingletonMap':
      return [map.field('k'), map.field('v')]
    case IMMUTABLE:
      return map.field('tag') === IMMUTABLE_MAP_TAG ? map.written : undefined
    default: {
      // Guava's immutable maps, under whatever package an agent has shaded them into.
      const [keys, values] = [map.field('keys'), map.field('values')]
      if (!Array.isArray(keys) || !Array.isArray(values)) return undefined
      return keys.flatMap((key, index) => [key, values[index] ?? null])
    }
  }
}

export const isHashMap = (value: JavaValue): boolean => unwrap(value, 'm')?.type.isHashMap === true

/** The elements of an array or list, or undefined if its class is none that we know. */
export function elementsOf(value: JavaValue): readonly JavaValue[] | undefined {
  if (Array.isArray(value)) return value
  const list = unwrap(value, 'c')
  if (!list) return undefined
  if (list.type.name === IMMUTABLE || list.type.extendsAnyOf(ELEMENT_WRITERS)) return list.written
  if (list.type.name === 'java.util.Collections$EmptyList') return []
  if (list.type.name === 'java.util.Collections$SingletonList') return [list.field('element')]
  // `Vector` keeps nulls after its last element; `a` is the array behind `Arrays.asList`.
  const array = list.field('elementData') ?? list.field('a')
  return Array.isArray(array) ? array : undefined
}

/** A string, boxed primitive or enum constant as text. Maps that lost their generic type hold those too. */
export function scalarText(value: JavaValue): string | undefined {
  const plain =
    value instanceof JavaObject && value.type.name.startsWith('java.lang.') ? value.field('value') : requireKept(value)
  return typeof plain === 'object' ? undefined : String(plain)
}

const LOAD_FACTOR = 0.75
const MIN_CAPACITY = 16

function bucketOf(key: string, capacity: number): number {
  let hash = 0
  for (let at = 0; at < key.length; at++) hash = (Math.imul(hash, 31) + key.charCodeAt(at)) | 0
  return (hash ^ (hash >>> 16)) & (capacity - 1)
}

/**
 * Sorts entries into the order in which a Java receiver would list them, which `%X` prints. Java rehashes a `HashMap`
 * when it reads one, so that order differs from the order on the wire.
 */
export function sortAsReceiver(entries: [key: string, value: unknown][]): void {
  let capacity = MIN_CAPACITY
  while (capacity < Math.floor(entries.length / LOAD_FACTOR + 1)) capacity *= 2
  if (entries.length > MIN_CAPACITY) {
    const buckets = new Map(entries.map(([key]) => [key, bucketOf(key, capacity)]))
    entries.sort(([one], [other]) => (buckets.get(one) as number) - (buckets.get(other) as number))
    return
  }
  // An MDC has a few entries, for which an insertion sort costs a fraction of a call to `sort`.
  const buckets: number[] = []
  for (const entry of entries) {
    const bucket = bucketOf(entry[0], capacity)
    let at = buckets.length
    for (; at > 0 && (buckets[at - 1] as number) > bucket; at--) {
      buckets[at] = buckets[at - 1] as number
      entries[at] = entries[at - 1] as typeof entry
    }
    buckets[at] = bucket
    entries[at] = entry
  }
}
