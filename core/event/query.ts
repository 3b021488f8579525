// The one question that `tail` and `search` put to events, in the terminal and on the page. It runs in the browser too.
import type { Peer } from './event.js'
import { type Level, RANK } from './level.js'

/** The lowest level, texts that must occur in any case, and entries that the MDC must have. An empty text passes all. */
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

/** The name by which a question knows a sender, in the tail and in a search alike. */
export const verifiedName = ({ cn, san, subject }: Peer): string => cn || san[0] || subject

export interface EventContent {
  readonly message: string
  /** The exception as logback prints it, or ''. */
  readonly trace: string
  readonly mdc: readonly (readonly [key: string, value: string])[]
}

/** In two steps, as the second needs the event formatted. */
export interface QueryMatcher {
  origin(origin: EventOrigin): boolean
  content(content: EventContent): boolean
}

/** The same for two texts that differ only in case, in any script: ß and SS, σ and ς, and the four Turkish i. */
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
