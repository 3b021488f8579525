// What /api/search answers. It takes the parameters of /api/tail, and `since`, `until`, `skip` and `limit`.
import type { Level } from '../../../core/event/level.js'
import type { Entry } from './tail.js'

export const PAGE_SIZE = 100
export const MAX_PAGE_SIZE = 500
export const MAX_SKIPPED = 100_000

/** How many events each level has in one stretch of time. */
export type Bar = Readonly<Record<Level, number>>

export interface History {
  /** The range that was asked for, in milliseconds since 1970. Null for an open end. */
  readonly since: number | null
  readonly until: number | null
  /** How many events match. */
  readonly total: number
  /** The latest `limit` of them, after the latest `skip` have been passed over. The oldest comes first. */
  readonly entries: readonly Entry[]
  /** The bar at index `n` begins at `start + n * step`. There are no bars if no event matches. */
  readonly histogram: { readonly start: number; readonly step: number; readonly bars: readonly Bar[] }
  /** Which appenders were read. */
  readonly note: string
  readonly warnings: readonly string[]
}
