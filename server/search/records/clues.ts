// Most records cannot match, and their bytes show it. Only those that hold a clue are read.
import { LEVELS } from '../../../core/event/level.js'
import { foldCase, type Query } from '../../../core/event/query.js'
import { escapeRegExp } from '../../../core/text/escape-regexp.js'
import type { Printing } from './layout.js'

/** For some bytes, gives the function that finds the next place where a match may be, or -1. */
export type Clue = (bytes: Buffer) => (from: number) => number

const SHORTEST_CLUE = 2

/** No layout escapes or splits a run of letters and digits. */
const longestRun = (text: string): string =>
  (text.match(/[A-Za-z0-9]+/g) ?? []).reduce((longest, run) => (run.length > longest.length ? run : longest), '')

function anyOf(texts: readonly string[]): Clue {
  const needles = texts.map((text) => Buffer.from(text))
  return (bytes) => {
    const next = needles.map(() => -Infinity)
    return (from) => {
      for (const [at, needle] of needles.entries()) {
        if ((next[at] as number) >= from) continue
        const found = bytes.indexOf(needle, from)
        next[at] = found < 0 ? Infinity : found
      }
      const first = Math.min(...next)
      return first === Infinity ? -1 : first
    }
  }
}

/** Any byte beyond ASCII is a clue too, as is an escape, since ß may be a part of "strasse". */
function inAnyCase(run: string, marks: readonly string[]): Clue {
  const pattern = new RegExp([run, '[\\x80-\\xff]', '\\\\u', ...marks.map(escapeRegExp)].join('|'), 'gi')
  return (bytes) => {
    const text = bytes.toString('latin1')
    return (from) => {
      pattern.lastIndex = from
      return pattern.exec(text)?.index ?? -1
    }
  }
}

/**
 * The most telling thing that every matching record holds, if there is one. `unwritten` are the texts that an event
 * gets from elsewhere than its record, such as the file's name.
 */
export function clueFor(
  { level, logger, text, fields }: Query,
  printing: Printing,
  unwritten: readonly string[],
): Clue | undefined {
  const known = foldCase([...unwritten, ...printing.unwrittenKeys, 'null'].join(' '))
  const isUsable = (run: string) => run.length >= SHORTEST_CLUE && !known.includes(run.toLowerCase())
  const value = longestRun(
    fields
      .map(([, each]) => longestRun(each))
      .filter(isUsable)
      .join(' '),
  )
  if (value.length > SHORTEST_CLUE) return anyOf([value])
  if (printing.spellsLevels && (level === 'WARN' || level === 'ERROR'))
    return anyOf(LEVELS.slice(LEVELS.indexOf(level)))
  const word = longestRun(foldCase(text))
  if (isUsable(word)) return inAnyCase(word, printing.inPieces)
  const name = longestRun(foldCase(logger))
  if (isUsable(name) && !printing.shortensLoggers && !'root'.includes(name)) return inAnyCase(name, [])
  return value === '' ? undefined : anyOf([value])
}
