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
