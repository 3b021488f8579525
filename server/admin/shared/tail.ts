// What /api/tail takes as its query, and what it answers: one JSON line for each event or notice.
import { type Level, RANK } from '../../../core/event/level.js'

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
}

export type TailLine = Entry | { readonly skipped: number }

/** The lowest level, and texts that must occur, in either case. An empty text matches all. */
export interface TailFilter {
  readonly level: Level
  readonly logger: string
  readonly peer: string
  readonly text: string
}

export type Origin = Pick<Entry, 'level' | 'logger' | 'peer' | 'address'>

/** In two steps, as the second needs the event formatted. */
export interface Matcher {
  origin(origin: Origin): boolean
  content(entry: Entry): boolean
}

function finder(wanted: string): (text: string) => boolean {
  const lower = wanted.toLowerCase()
  return lower === '' ? () => true : (text) => text.toLowerCase().includes(lower)
}

export function matcherOf(filter: TailFilter): Matcher {
  const [inLogger, inPeer, inText] = [finder(filter.logger), finder(filter.peer), finder(filter.text)]
  return {
    origin: ({ level, logger, peer, address }) =>
      RANK[level] >= RANK[filter.level] && inLogger(logger) && (inPeer(peer) || inPeer(address)),
    content: ({ message, trace, mdc }) =>
      inText(message) || inText(trace) || mdc.some((pair) => inText(pair.join('='))),
  }
}

/** Takes the answer's text piece by piece, and gives the lines that each piece completes. */
export function tailReader(): (piece: string) => TailLine[] {
  let rest = ''
  return (piece) => {
    const lines = (rest + piece).split('\n')
    rest = lines.pop() as string
    return lines.filter((line) => line !== '').map((line) => JSON.parse(line))
  }
}
