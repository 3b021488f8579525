// The query that `tail` and `search` filter events by, in the terminal and on the status page. Browsers load this file.
import type { Peer } from './event.js'
import { type Level, RANK } from './level.js'

/** A minimum level, substrings to find ignoring case, and required MDC entries. An empty text matches any event. */
export interface Query {
  readonly level: Level
  readonly logger: string
  readonly peer: string
  readonly text: string
  readonly fields: readonly (readonly [key: string, value: string])[]
}

export interface EventOrigin {
  readonly level: Level
  readonly logger: string
  /** The name in the sender's verified certificate, or ''. */
  readonly peer: string
  readonly address: string
}

/** The sender's name, as `Query.peer` is matched against it by both tail and search. */
export const verifiedName = ({ cn, san, subject }: Peer): string => cn || san[0] || subject

export interface EventContent {
  readonly message: string
  /** The exception as logback prints it, or ''. */
  readonly trace: string
  readonly mdc: readonly (readonly [key: string, value: string])[]
}

/** Matches in two steps, because `content` needs the event to be formatted and `origin` does not. */
export interface QueryMatcher {
  origin(origin: EventOrigin): boolean
  content(content: EventContent): boolean
}

/** Folds case for comparison, in any script: ß equals SS, σ equals ς, and the four Turkish forms of i are equal. */
export function foldCase(text: string): string {
  if (!/[^\0-\x7f]/.test(text)) return text.toLowerCase()
  return text.toLowerCase().toUpperCase().toLowerCase().replaceAll('ς', 'σ').replaceAll('i\u0307', 'i')
}

function finder(wanted: string): (text: string) => boolean {
  const folded = foldCase(wanted)
  return folded === '' ? () => true : (text) => foldCase(text).includes(folded)
}

export function matcherOf(query: Query): QueryMatcher {
  const [inLogger, inPeer, inText] = [finder(query.logger), finder(query.peer), finder(query.text)]
  return {
    origin: ({ level, logger, peer, address }) =>
      RANK[level] >= RANK[query.level] && inLogger(logger) && (inPeer(peer) || inPeer(address)),
    content: ({ message, trace, mdc }) =>
      query.fields.every(([key, value]) => mdc.some((entry) => entry[0] === key && entry[1] === value)) &&
      (inText(message) || inText(trace) || mdc.some((entry) => inText(entry.join('=')))),
  }
}

/** Reads `KEY=VALUE`. Undefined if there is no key. */
export function parseField(text: string): [key: string, value: string] | undefined {
  const at = text.indexOf('=')
  return at > 0 ? [text.slice(0, at), text.slice(at + 1)] : undefined
}
