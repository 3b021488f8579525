export interface Lease<T> {
  readonly value: T
  /** Whether nobody else holds the value. */
  sole(): boolean
  holders(): number
  release(): void
}

/**
 * Values that outlive the appender which made them for as long as another one holds them. A reload opens the new
 * appenders before it closes the old ones, so this is how they hand over.
 */
export class Shared<T> {
  readonly #entries = new Map<string, { value: T; holders: number }>()

  lease(key: string, create: () => T): Lease<T> {
    const entry = this.#entries.get(key) ?? { value: create(), holders: 0 }
    this.#entries.set(key, entry)
    entry.holders++
    return {
      value: entry.value,
      sole: () => entry.holders === 1,
      holders: () => entry.holders,
      release: () => {
        if (--entry.holders === 0) this.#entries.delete(key)
      },
    }
  }
}
