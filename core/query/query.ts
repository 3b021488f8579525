// The query that `tail` and `search` filter events by, in the terminal and on the status page. Browsers load this file.
import type { Peer } from '../event/event.js'
import type { Level } from '../event/level.js'
import { allOf, anyOf, equals, levelIn, levelsFrom, type QueryFilter, substring } from './filter.js'

/** What was asked, as plain data. An empty list matches any event. `filterOf` in parse.ts makes the tree of it. */
export interface Query {
  /** A reader's `<peer>` patterns. Nothing else in a query can let an event of another sender pass. */
  readonly allowedPeers?: readonly string[] | undefined
  /** Texts in the query language, which must all hold. */
  readonly expressions: readonly string[]
  readonly level: Level
  /** An event has one logger and one sender, so it must match any of `loggers` and any of `peers`. */
  readonly loggers: readonly string[]
  readonly peers: readonly string[]
  /** An event must have all of these texts, and all of these fields. */
  readonly texts: readonly string[]
  readonly fields: readonly (readonly [key: string, value: string])[]
}

/** The sender's name, as `Query.peers` is matched against it by both tail and search. */
export const verifiedName = ({ cn, san, subject }: Peer): string => cn || san[0] || subject

/** The tree for all but the `expressions`: a lowest level, texts to find in any case, and exact MDC entries. */
export function flagFilter({ level, loggers, peers, texts, fields }: Query): QueryFilter {
  const inAny = (part: 'logger' | 'peer', wanted: readonly string[]) =>
    wanted.length > 0 ? [anyOf(wanted.map((text) => substring(part, text)))] : []
  return allOf([
    ...(level === 'TRACE' ? [] : [levelIn(levelsFrom(level))]),
    ...inAny('logger', loggers),
    ...inAny('peer', peers),
    ...texts.map((text) => substring('entries', text)),
    ...fields.map(([field, value]) => equals({ field, isLiteral: true }, [value])),
  ])
}

/** Reads `KEY=VALUE`. Undefined if there is no key. */
export function parseField(text: string): [key: string, value: string] | undefined {
  const at = text.indexOf('=')
  return at > 0 ? [text.slice(0, at), text.slice(at + 1)] : undefined
}
