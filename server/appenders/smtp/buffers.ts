import { createHash } from 'node:crypto'

export interface BufferLimits {
  readonly bufferSize: number
  readonly maxBuffers: number
  /** Milliseconds without an event, after which a buffer is forgotten. */
  readonly timeout: number
}

/** Keeps a mail, once encoded, under the 10 MB that common servers take. */
const MAX_BUFFER_BYTES = 4 * 2 ** 20
const MAX_TOTAL_BYTES = 16 * 2 ** 20
/** About what V8 spends on keeping an entry, besides its bytes. */
const OVERHEAD_BYTES = 200
/** How long a buffer outlives the end of its session. */
const LINGER_MS = 10_000
const MAX_KEY_LENGTH = 64

interface CyclicBuffer {
  readonly entries: Buffer[]
  bytes: number
  timeout: number
  lastUsed: number
}

const isStale = ({ lastUsed, timeout }: CyclicBuffer, now: number): boolean => now - lastUsed > timeout

/** Hashes a long key. A hash cannot collide with an unhashed key, which is always shorter. */
const shortened = (key: string): string =>
  key.length < MAX_KEY_LENGTH ? key : createHash('sha256').update(key, 'utf16le').digest('hex')

/** The latest formatted events for each value of the discriminator, bounded in number and in bytes. */
export class CyclicBuffers {
  readonly #limits: BufferLimits
  /** In LRU order: the least recently used buffer comes first. */
  readonly #buffers = new Map<string, CyclicBuffer>()
  #totalBytes = 0

  constructor(limits: BufferLimits) {
    this.#limits = limits
  }

  add(value: string, entry: Buffer, now: number, endsSession: boolean): void {
    const { bufferSize, maxBuffers, timeout } = this.#limits
    const key = shortened(value)
    const known = this.#remove(key)
    const buffer = known && !isStale(known, now) ? known : { entries: [], bytes: 0, timeout, lastUsed: now }
    buffer.lastUsed = now
    if (endsSession) buffer.timeout = LINGER_MS
    buffer.entries.push(entry)
    buffer.bytes += entry.length + OVERHEAD_BYTES
    while (buffer.entries.length > bufferSize || (buffer.bytes > MAX_BUFFER_BYTES && buffer.entries.length > 1)) {
      buffer.bytes -= (buffer.entries.shift() as Buffer).length + OVERHEAD_BYTES
    }

    for (const [otherKey, other] of this.#buffers) {
      const crowded = this.#buffers.size >= maxBuffers || this.#totalBytes + buffer.bytes > MAX_TOTAL_BYTES
      if (!crowded && !isStale(other, now)) break
      this.#remove(otherKey)
    }
    this.#buffers.set(key, buffer)
    this.#totalBytes += buffer.bytes
  }

  /** Empties a buffer, and gives what was in it. */
  take(value: string): Buffer[] {
    return this.#remove(shortened(value))?.entries ?? []
  }

  #remove(key: string): CyclicBuffer | undefined {
    const buffer = this.#buffers.get(key)
    this.#buffers.delete(key)
    this.#totalBytes -= buffer?.bytes ?? 0
    return buffer
  }
}
