// Most records cannot match, and their bytes show it. Only those that hold a clue are read.
import { isAscii } from 'node:buffer'
import { LEVELS } from '../../../core/event/level.js'
import { foldCase, type Query } from '../../../core/event/query.js'
import type { PrintedForm } from './layout.js'

/** Gives the next place where a match may be, or -1. */
type Finder = (from: number) => number

export type BytePrefilter = (bytes: Buffer) => Finder

const SHORTEST_CLUE = 2

/** No layout escapes or splits a run of letters and digits. The longest comes first. */
const runsIn = (text: string): string[] =>
  [...(text.match(/[A-Za-z0-9]+/g) ?? [])].sort((one, other) => other.length - one.length)

/** A finder is not asked again until its last answer has been passed. */
function earliestOf(finders: readonly Finder[]): Finder {
  const next = finders.map(() => -1)
  return (from) => {
    for (const [at, find] of finders.entries()) {
      if ((next[at] as number) >= from) continue
      const found = find(from)
      next[at] = found < 0 ? Infinity : found
    }
    const first = Math.min(...next)
    return first === Infinity ? -1 : first
  }
}

function anyOf(texts: readonly string[]): BytePrefilter {
  const needles = texts.map((text) => Buffer.from(text))
  return (bytes) => earliestOf(needles.map((needle) => (from) => bytes.indexOf(needle, from)))
}

/** Case folding makes ASCII letters of these, so ß may be a part of "strasse". */
const FOLD_TO_ASCII = [...'ßİıŉſǰẖẗẘẙẚẞ\u212aﬀﬁﬂﬃﬄﬅﬆ']
const DISGUISED = new RegExp(FOLD_TO_ASCII.map((letter) => Buffer.from(letter).toString('latin1')).join('|'), 'g')
const LONGEST_LETTER = 3
/** Text is made of this many bytes at a time. A much longer string would cost a call to the kernel. */
const WINDOW_SIZE = 64 * 1024

/** `reach` is the most that the pattern can match. */
function finderIn(bytes: Buffer, pattern: RegExp, reach: number): Finder {
  let [start, text] = [-Infinity, '']
  return (from) => {
    for (let at = from; at < bytes.length; at = start + WINDOW_SIZE) {
      if (at >= start + WINDOW_SIZE) [start, text] = [at, bytes.toString('latin1', at, at + WINDOW_SIZE + reach)]
      pattern.lastIndex = at - start
      const found = pattern.exec(text)
      if (found) return start + found.index
    }
    return -1
  }
}

/**
 * A match holds each of the runs, so it is enough to look for the rarest, and a sample of the file tells which that is.
 * A record may also match if it has a mark, an escape, or a letter that folds to ASCII.
 */
function inAnyCase(runs: readonly string[], marks: readonly string[]): BytePrefilter {
  const marked = anyOf(['\\u', ...marks])
  let rarest: string | undefined
  return (bytes) => {
    if (rarest === undefined && bytes.length >= WINDOW_SIZE) {
      const sample = bytes.toString('latin1', 0, WINDOW_SIZE).toLowerCase()
      rarest = runs.toSorted((one, other) => sample.split(one).length - sample.split(other).length)[0]
    }
    const run = rarest ?? runs[0] ?? ''
    const disguised = isAscii(bytes) ? [] : [finderIn(bytes, DISGUISED, LONGEST_LETTER)]
    return earliestOf([finderIn(bytes, new RegExp(run, 'gi'), run.length), marked(bytes), ...disguised])
  }
}

/**
 * The most telling thing that every matching record holds, if there is one. `unwritten` are the texts that an event
 * gets from elsewhere than its record, such as the file's name.
 */
export function prefilterFor(
  { level, logger, text, fields }: Query,
  printing: PrintedForm,
  unwritten: readonly string[],
): BytePrefilter | undefined {
  const known = foldCase([...unwritten, ...printing.unwrittenKeys, 'null'].join(' '))
  const isUsable = (run: string) => run.length >= SHORTEST_CLUE && !known.includes(run.toLowerCase())
  const [value = ''] = runsIn(fields.map(([, each]) => each).join(' ')).filter(isUsable)
  if (value.length > SHORTEST_CLUE) return anyOf([value])
  if (printing.spellsLevels && (level === 'WARN' || level === 'ERROR'))
    return anyOf(LEVELS.slice(LEVELS.indexOf(level)))
  const words = runsIn(foldCase(text)).filter(isUsable)
  if (words.length > 0) return inAnyCase(words, printing.inPieces)
  const names = runsIn(foldCase(logger)).filter((name) => isUsable(name) && !'root'.includes(name))
  if (names.length > 0 && !printing.shortensLoggers) return inAnyCase(names, [])
  return value === '' ? undefined : anyOf([value])
}
