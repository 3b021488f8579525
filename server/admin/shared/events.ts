// The parameters and answers of /api/tail, which streams a JSON line for each event or notice, and of /api/search.
import type { Level } from '../../../core/event/level.js'
import type { Query } from '../../../core/query/query.js'

/** A name or an MDC value is clipped after so many characters. */
export const MAX_NAME = 300

/** An event as text, clipped to a size that can be read. */
export interface Entry {
  readonly timestamp: number
  readonly level: Level
  readonly logger: string
  readonly thread: string
  /** The name in the sender's verified certificate, or ''. */
  readonly peer: string
  readonly address: string
  readonly message: string
  readonly mdc: readonly (readonly [key: string, value: string])[]
  /** The exception as logback prints it, or ''. */
  readonly trace: string
  /** Only in a search with `context`, where it is false for an event that is there as context alone. */
  readonly isMatch?: boolean
}

export type TailLine = Entry | { readonly skipped: number }

/** Converts a query to URL parameters. */
export function parametersOf({ expressions, level, loggers, peers, texts, fields }: Query): URLSearchParams {
  const parameters = new URLSearchParams({ level })
  const lists = {
    query: expressions,
    logger: loggers,
    peer: peers,
    text: texts,
    field: fields.map((entry) => entry.join('=')),
  }
  for (const [name, values] of Object.entries(lists)) for (const value of values) parameters.append(name, value)
  return parameters
}

/** Returns a parser that takes the response's text in pieces, and returns the lines that each piece completes. */
export function tailReader(): (piece: string) => TailLine[] {
  let rest = ''
  return (piece) => {
    const lines = (rest + piece).split('\n')
    rest = lines.pop() as string
    return lines.filter((line) => line !== '').map((line) => JSON.parse(line))
  }
}

export const PAGE_SIZE = 100
export const MAX_PAGE_SIZE = 500
export const MAX_SKIPPED = 100_000
/** How many of the latest events a search with `format` gives. */
export const MAX_DOWNLOAD = 10_000

/** The number of events of each level in one interval of the histogram. */
export type Bar = Readonly<Record<Level, number>>

/** The answer of /api/search, which takes the parameters of /api/tail and `since`, `until`, `skip` and `limit`. */
export interface SearchResponse {
  /** The range that was asked for, in milliseconds since 1970. Null for an open end. */
  readonly since: number | null
  readonly until: number | null
  /** How many events match. */
  readonly total: number
  /** The latest `limit` of them, after the latest `skip` have been passed over. The oldest comes first. */
  readonly entries: readonly Entry[]
  /** How many matches come before the first entry. */
  readonly earlier: number
  /** The positions before the first entry and after the last, for `before` and `after`. Empty without entries. */
  readonly start: string
  readonly end: string
  /**
   * The bar at index `n` begins at `start + n * step`. There are no bars if no event matches. In a range with no end,
   * `later` counts the events that are dated in the future and so are left out.
   */
  readonly histogram: {
    readonly start: number
    readonly step: number
    readonly bars: readonly Bar[]
    readonly later: number
  }
  /** Which appenders were read. */
  readonly note: string
  readonly warnings: readonly string[]
}

/** What the page reads of a row that /api/search gives for `kinds`. */
export interface KindEntry {
  readonly count: number
  readonly first: number
  readonly last: number
  readonly peers: readonly string[]
  readonly example: {
    readonly loggerName: string
    readonly formattedMessage: string | null
    readonly throwable: { className: string; stepArray: readonly { className: string; methodName: string }[] } | null
  }
}
