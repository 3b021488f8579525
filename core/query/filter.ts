// The tree that a query becomes. Start at `QueryFilter`: each node knows how to match, which parts of an event it needs, and
// what the index or a file's bytes must hold for it. parse.ts builds it from a query's text, and query.ts from the
// older flags. Browsers load this file.
import type { Peer } from '../event/event.js'
import { LEVELS, type Level, RANK } from '../event/level.js'
import { foldCase, type Glob, matchesGlob, wordsIn, wordsInFolded } from './words.js'

/** `text` is the message, the trace and each field's value. `entries` is the same with each field as `KEY=VALUE`. */
export type Part = 'level' | 'logger' | 'peer' | 'thread' | 'exception' | 'message' | 'text' | 'entries'
/** With `isLiteral`, the name is never taken as a path into an object. */
export type Key = Part | { readonly field: string; readonly isLiteral?: boolean }

/** An event as tail, search and the summaries all see it. */
export interface EventView {
  readonly level: Level
  /** The sender, whose names are empty unless it showed a certificate. */
  readonly peer?: Peer | null
  /** Whether the logger's name may have been abbreviated by a layout. */
  readonly mayAbbreviateLogger?: boolean | undefined
  /** The event's values for this key, the principal one first. A term passes if any of them passes. */
  values(key: Key): readonly string[]
}

/** What the index knows of a block of events. `hasWord` takes a word in folded case, and may err towards true. */
export interface BlockSummary {
  hasWord(word: string): boolean
  hasLevel(level: Level): boolean
}

/** A fact about every event that a filter passes. A search may look for it in a file's bytes before it parses them. */
export type Constraint =
  | { readonly kind: 'level'; readonly lowest: Level }
  | { readonly kind: 'text' | 'logger'; readonly text: string }
  | { readonly kind: 'field'; readonly key: string; readonly value: string }
  | { readonly kind: 'number'; readonly key: string; readonly comparison: Comparison; readonly bound: number }

export interface QueryFilter {
  matches(view: EventView): boolean
  /** False only if no event of the block can pass. */
  mayMatch(block: BlockSummary): boolean
  readonly needs: readonly Key[]
  readonly constraints: readonly Constraint[]
  /** About how many times `matches` may go over each character of an event. */
  readonly cost: number
}

const totalCost = (filters: readonly QueryFilter[]): number => filters.reduce((sum, { cost }) => sum + cost, 0)
const cheapestFirst = (filters: readonly QueryFilter[]): QueryFilter[] =>
  filters.toSorted((one, other) => one.cost - other.cost)

export function allOf(filters: readonly QueryFilter[]): QueryFilter {
  const sorted = cheapestFirst(filters)
  return {
    matches: (view) => sorted.every((filter) => filter.matches(view)),
    mayMatch: (block) => sorted.every((filter) => filter.mayMatch(block)),
    needs: filters.flatMap(({ needs }) => needs),
    constraints: filters.flatMap(({ constraints }) => constraints),
    cost: totalCost(filters),
  }
}

export function anyOf(filters: readonly QueryFilter[]): QueryFilter {
  const sorted = cheapestFirst(filters)
  return {
    ...allOf(filters),
    matches: (view) => sorted.some((filter) => filter.matches(view)),
    mayMatch: (block) => sorted.some((filter) => filter.mayMatch(block)),
    ...(filters.length > 1 && { constraints: [] }),
  }
}

export const not = (filter: QueryFilter): QueryFilter => ({
  ...filter,
  matches: (view) => !filter.matches(view),
  mayMatch: () => true,
  constraints: [],
})

export function levelIn(levels: readonly Level[]): QueryFilter {
  const lowest = LEVELS.find((level) => levels.includes(level))
  return {
    matches: ({ level }) => levels.includes(level),
    mayMatch: (block) => levels.some((level) => block.hasLevel(level)),
    needs: ['level'],
    constraints: lowest ? [{ kind: 'level', lowest }] : [],
    cost: 0,
  }
}

export const levelsFrom = (lowest: Level): Level[] => LEVELS.filter((level) => RANK[level] >= RANK[lowest])

/** The index holds the words of these keys' values. */
const isIndexed = (key: Key): boolean => typeof key === 'object' || ['exception', 'message', 'text'].includes(key)
/** The values of the other keys are short, whatever the event's size. */
const isLong = (key: Key): boolean => key === 'message' || key === 'text' || key === 'entries'

interface TermTraits {
  /** Whole words that a passing value has. */
  readonly words?: readonly string[]
  readonly constraints?: readonly Constraint[]
  readonly cost?: number
}

/** A filter that passes an event if one of its values for the key passes the test. */
export function term(
  key: Key,
  test: (value: string, view: EventView) => boolean,
  traits: TermTraits = {},
): QueryFilter {
  const { words = [], constraints = [], cost = isLong(key) ? 1 : 0 } = traits
  return {
    matches: (view) => view.values(key).some((value) => test(value, view)),
    mayMatch: (block) => !isIndexed(key) || words.every((word) => block.hasWord(word)),
    needs: [key],
    constraints,
    cost,
  }
}

/** Passes a value that contains the text, in any case. */
export function substring(key: Part, text: string): QueryFilter {
  const folded = foldCase(text)
  const constraints: Constraint[] = key === 'peer' ? [] : [{ kind: key === 'logger' ? key : 'text', text }]
  return term(key, (value) => foldCase(value).includes(folded), { constraints })
}

/** Passes a value that has these words one after another, in any case and whatever stands between them. */
export function phrase(key: 'message' | 'text', globs: readonly Glob[]): QueryFilter {
  const literals = globs.flat()
  function test(value: string): boolean {
    const folded = foldCase(value)
    if (!literals.every((literal) => folded.includes(literal))) return false
    const words = wordsInFolded(folded)
    const fitsAt = (start: number) => globs.every((glob, at) => matchesGlob(glob, words[start + at] as string))
    for (let start = 0; start + globs.length <= words.length; start++) if (fitsAt(start)) return true
    return false
  }
  return term(key, test, {
    words: globs.flatMap((glob) => (glob.length === 1 ? glob : [])),
    constraints: [{ kind: 'text', text: literals.join(' ') }],
    cost: 1 + literals.length,
  })
}

/** Passes a value that is just this text, or that fits this pattern as a whole. Case counts. */
export function equals(key: Key, glob: Glob): QueryFilter {
  const [text = ''] = glob
  if (glob.length > 1) {
    const constraints: Constraint[] = typeof key === 'object' ? [{ kind: 'text', text: glob.join(' ') }] : []
    return term(key, (value) => matchesGlob(glob, value), { constraints })
  }
  if (key === 'logger') {
    const test = (name: string, view: EventView) =>
      name === text || (!!view.mayAbbreviateLogger && abbreviates(name, text))
    return term(key, test, { constraints: [{ kind: 'logger', text }] })
  }
  const constraints: Constraint[] = typeof key === 'object' ? [{ kind: 'field', key: key.field, value: text }] : []
  return term(key, (value) => value === text, { words: wordsIn(text), constraints })
}

/** Whether `%logger{N}` can print the name so: with packages cut to their initials, or as the class alone. */
function abbreviates(printed: string, name: string): boolean {
  const [short, whole] = [printed.split('.'), name.split('.')]
  if (short.at(-1) !== whole.at(-1)) return false
  const fits = (segment: string, at: number) => segment === whole[at] || segment === whole[at]?.[0]
  return short.length === 1 || (short.length === whole.length && short.every(fits))
}

export const COMPARISONS = {
  '>=': (value: number, bound: number) => value >= bound,
  '<=': (value: number, bound: number) => value <= bound,
  '>': (value: number, bound: number) => value > bound,
  '<': (value: number, bound: number) => value < bound,
}
export type Comparison = keyof typeof COMPARISONS

/** A decimal number, or NaN for any other text. `Number` alone would take a blank for 0, and read hexadecimal. */
export const numberIn = (text: string): number =>
  /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/.test(text) ? Number(text) : Number.NaN

export function compares(field: string, comparison: Comparison, bound: number): QueryFilter {
  const holds = COMPARISONS[comparison]
  const constraints: Constraint[] = [{ kind: 'number', key: field, comparison, bound }]
  return term({ field }, (value) => holds(numberIn(value), bound), { constraints })
}
