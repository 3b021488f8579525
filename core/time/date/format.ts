// Dates in the patterns of Java's `DateTimeFormatter`. Start at `compileDate`. letters.ts defines each pattern
// letter, and reader.ts parses formatted dates.
import { TlslogdError } from '../../errors.js'
import { type DateField, PATTERN_LETTERS, type ZonedSecond } from './letters.js'
import { type DateLocale, dateLocale } from './locale.js'
import { zoneOffset } from './zone.js'

export interface DateOptions {
  /** The system's by default. */
  readonly zone?: string | undefined
  /** A language tag; American English by default. */
  readonly locale?: string | undefined
}

/** Without `nanoseconds` (within the second), digits beyond the millisecond are zeros. */
export type DateFormat = (timestamp: number, nanoseconds?: number) => string

export const ISO8601 = 'yyyy-MM-dd HH:mm:ss,SSS'

export const NAMED_PATTERNS = new Map([
  ['ISO8601', ISO8601],
  ['STRICT', "yyyy-MM-dd'T'HH:mm:ss,SSS"],
])

/** Events of several seconds arrive interleaved, as clients' clocks and backlogs differ. Must be a power of two. */
const CACHED_SECONDS = 16

interface CachedSecond extends ZonedSecond {
  /** The text before, between and after the fields that change within the second. */
  readonly texts: readonly string[]
}

/** Compiles a pattern of Java's `DateTimeFormatter`, or one of logback's names `ISO8601` and `STRICT`. */
export function compileDate(pattern: string, { zone, locale }: DateOptions = {}): DateFormat {
  const offsetAt = zoneOffset(zone)
  const subSecond: DateField[] = []
  const runs: DateField[][] = [[]]
  for (const field of parse(NAMED_PATTERNS.get(pattern) ?? pattern, zone, dateLocale(locale))) {
    if (field.subSecond) {
      subSecond.push(field)
      runs.push([])
    } else runs.at(-1)?.push(field)
  }

  function prepare(timestamp: number): CachedSecond {
    const offset = offsetAt(timestamp)
    const second = { timestamp, offset, clock: new Date(timestamp + offset) }
    return { ...second, texts: runs.map((run) => run.map((field) => field.text(second, 0)).join('')) }
  }

  const cache = new Array<CachedSecond | undefined>(CACHED_SECONDS).fill(undefined)
  return (timestamp, nanoseconds) => {
    const seconds = Math.floor(timestamp / 1000)
    const slot = seconds & (CACHED_SECONDS - 1)
    let second = cache[slot]
    if (second?.timestamp !== seconds * 1000) second = cache[slot] = prepare(seconds * 1000)
    const nanos = nanoseconds ?? (timestamp - second.timestamp) * 1e6
    let text = second.texts[0] as string
    for (let index = 0; index < subSecond.length; index++) {
      text += (subSecond[index] as DateField).text(second, nanos) + second.texts[index + 1]
    }
    return text
  }
}

export const DATE_TOKENS = /(?<padding>p*)(?<run>(?<letter>[a-oq-zA-Z])\k<letter>*)|'(?<quoted>(?:[^']|'')*)'(?!')|./gs

function parse(pattern: string, zone: string | undefined, locale: DateLocale): DateField[] {
  const failure = (problem: string) => new TlslogdError('E_PATTERN', `in the date pattern "${pattern}", ${problem}`)
  const fields: DateField[] = []
  let openSections = 0
  for (const { 0: token, groups } of pattern.matchAll(DATE_TOKENS)) {
    const { padding, run, letter = '', quoted } = groups ?? {}
    if (run !== undefined) {
      if (!PATTERN_LETTERS[letter]) throw failure(`${letter} is no pattern letter; write '${run}' for the text`)
      const field = PATTERN_LETTERS[letter](run.length, { zone, locale })
      if (!field) throw failure(`Java has no field ${run}; change the number of letters`)
      fields.push(padding ? padded(field, padding.length) : field)
    } else if (quoted !== undefined) fields.push(literal(quoted.replaceAll("''", "'") || "'"))
    else if (token === "'") throw failure("a quote is never closed; write '' for the character")
    // Every field has a value, so an optional section is always printed.
    else if (token === '[') openSections++
    else if (token === ']' && openSections > 0) openSections--
    else if (/[\]{}#p]/.test(token)) throw failure(`${token} is reserved; write '${token}' for the character`)
    else fields.push(literal(token))
  }
  return fields
}

const literal = (text: string): DateField => ({ text: () => text })

const padded = (field: DateField, width: number): DateField => ({
  ...field,
  text: (second, nanoseconds) => field.text(second, nanoseconds).padStart(width),
})
