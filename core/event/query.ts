// The query that `tail` and `search` filter events by, in the terminal and on the status page. Browsers load this file.
import type { Peer } from './event.js'
import { type Level, RANK } from './level.js'

/** A minimum level, substrings to find ignoring case, and required MDC entries. An empty list matches any event. */
export interface Query {
  readonly level: Level
  /** An event has one logger and one sender, so it must match any of `loggers` and any of `peers`. */
  readonly loggers: readonly string[]
  readonly peers: readonly string[]
  /** An event must have all of these texts, and all of these fields. */
  readonly texts: readonly string[]
  readonly fields: readonly (readonly [key: string, value: string])[]
}

export interface EventOrigin {
  readonly level: Level
  readonly logger: string
  /** The name in the sender's verified certificate, or ''. */
  readonly peer: string
  readonly address: string
}

/** The sender's name, as `Query.peers` is matched against it by both tail and search. */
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

function finderOfAny(wanted: readonly string[]): (text: string) => boolean {
  const folded = wanted.map(foldCase)
  return folded.length === 0 ? () => true : (text) => folded.some((each) => foldCase(text).includes(each))
}

export function matcherOf(query: Query): QueryMatcher {
  const [inLogger, inPeer] = [finderOfAny(query.loggers), finderOfAny(query.peers)]
  const textFinders = query.texts.map((text) => finderOfAny([text]))
  return {
    origin: ({ level, logger, peer, address }) =>
      RANK[level] >= RANK[query.level] && inLogger(logger) && (inPeer(peer) || inPeer(address)),
    content: ({ message, trace, mdc }) =>
      query.fields.every(([key, value]) => mdc.some((entry) => entry[0] === key && entry[1] === value)) &&
      textFinders.every((inText) => inText(message) || inText(trace) || mdc.some((entry) => inText(entry.join('=')))),
  }
}

/** Reads `KEY=VALUE`. Undefined if there is no key. */
export function parseField(text: string): [key: string, value: string] | undefined {
  const at = text.indexOf('=')
  return at > 0 ? [text.slice(0, at), text.slice(at + 1)] : undefined
}
