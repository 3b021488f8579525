export interface Lease<T> {
  readonly value: T
  /** Whether nobody else holds the value. */
  isOnlyHolder(): boolean
  release(): void
}

/**
 * Reference-counted things that only one owner can have open, such as a file, a port or a spool. A reload opens the
 * new appenders before it closes the old ones, so a resource that both lease stays open throughout.
 */
export class SharedResources {
  readonly #byKind = new Map<object, Map<string, { value: unknown; holders: number }>>()
  readonly #singletons = new Map<object, object & { close?(): void }>()

  /** The daemon's only instance of the class `kind`. It is made at the first call, and lasts until `close`. */
  singleton<T extends object>(kind: new () => T): T {
    if (!this.#singletons.has(kind)) this.#singletons.set(kind, new kind())
    return this.#singletons.get(kind) as T
  }

  /** Tells the singletons that the daemon has stopped. */
  close(): void {
    for (const value of this.#singletons.values()) value.close?.()
  }

  /** Leases the instance of the class `kind` that has this key, creating it if nobody holds one. */
  lease<T>(kind: { readonly prototype: T }, key: string, create: () => T): Lease<T> {
    const entries = this.#byKind.get(kind) ?? new Map()
    const entry = entries.get(key) ?? { value: create(), holders: 0 }
    this.#byKind.set(kind, entries.set(key, entry))
    entry.holders++
    return {
      value: entry.value,
      isOnlyHolder: () => entry.holders === 1,
      release: () => {
        if (--entry.holders === 0) entries.delete(key)
      },
    }
  }
}
