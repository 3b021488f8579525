import type { StringMap } from '../event/event.js'
import { unwrap } from './collections.js'
import type { JavaObject } from './java-values.js'

const LOAD_FACTOR = 0.75
const MIN_CAPACITY = 16

function bucketOf(key: string, capacity: number): number {
  let hash = 0
  for (let at = 0; at < key.length; at++) hash = (Math.imul(hash, 31) + key.charCodeAt(at)) | 0
  return (hash ^ (hash >>> 16)) & (capacity - 1)
}

/**
 * Java reads a `HashMap` into a table of its own size, so a receiver lists the entries in another order than the
 * sender wrote them in. `%X` prints that order.
 */
export function inReceiverOrder(map: StringMap, source: JavaObject): StringMap {
  if (map.size < 2 || unwrap(source, 'm')?.type.name !== 'java.util.HashMap') return map
  let capacity = MIN_CAPACITY
  while (capacity < Math.floor(map.size / LOAD_FACTOR + 1)) capacity *= 2
  const buckets: number[] = []
  for (const key of map.keys()) buckets.push(bucketOf(key, capacity))
  if (buckets.every((bucket, index) => bucket >= (buckets[index - 1] ?? 0))) return map
  const entries = Array.from(map, (entry, index) => ({ entry, bucket: buckets[index] as number }))
  return new Map(entries.sort((one, other) => one.bucket - other.bucket).map(({ entry }) => entry))
}
