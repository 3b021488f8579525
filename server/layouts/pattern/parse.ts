import { TlslogdError } from '../../../core/errors.js'

/** `%-5.10word`: a negative `min` pads on the right, and a negative `max` keeps the start instead of the end. */
export interface Width {
  readonly min: number
  readonly max: number
}

/** `%width word(children){options}`. The word of a bare group is empty. */
export interface Conversion {
  readonly word: string
  readonly column: number
  readonly width: Width | undefined
  readonly children: readonly PatternNode[] | undefined
  readonly options: readonly string[]
  /** True if a % follows this conversion's closing parenthesis. Logback reads that % as plain text. */
  readonly swallowsPercent?: boolean
}

export type PatternNode = string | Conversion

const MAX_DEPTH = 64
const MAX_PADDING = 10_000
const ESCAPES = new Map(Object.entries({ _: '', t: '\t', r: '\r', n: '\n' }))

export const withColumn = (pattern: string, column: number, problem: string): string =>
  `column ${column} of the pattern "${pattern}": ${problem}`

/** Parses a pattern. `isExtension` is true of words that logback lacks: a % after their `)` starts a conversion. */
export function parsePattern(pattern: string, isExtension: (word: string) => boolean = () => false): PatternNode[] {
  let at = 0
  const failure = (index: number, problem: string) =>
    new TlslogdError('E_PATTERN', withColumn(pattern, index + 1, problem))

  function take(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = at
    const match = sticky.exec(pattern)
    if (match) at = sticky.lastIndex
    return match
  }

  function sequence(depth: number): PatternNode[] {
    if (depth > MAX_DEPTH) throw failure(at - 1, 'the groups nest too deeply; simplify them')
    const nodes: PatternNode[] = []
    let text = ''
    let justClosed = false
    while (at < pattern.length && pattern[at] !== ')') {
      const character = pattern[at++]
      // Logback takes a % right after a closing parenthesis as text: `%red(a)%n` ends in "%n".
      if (character === '%' && !justClosed) {
        if (text) nodes.push(text)
        text = ''
        const node = conversion(depth)
        justClosed = pattern[at - 1] === ')' && !isExtension(node.word)
        nodes.push({ ...node, swallowsPercent: justClosed && pattern[at] === '%' })
      } else {
        text += character === '\\' ? escaped() : character
        justClosed = false
      }
    }
    if (text) nodes.push(text)
    return nodes
  }

  function escaped(): string {
    const character = take(/./suy)?.[0] ?? ''
    const meaning = ESCAPES.get(character) ?? ('\\%(){}'.includes(character) ? character : undefined)
    if (meaning !== undefined) return meaning
    throw failure(
      at - character.length - 1,
      `\\${character} is no escape; use \\\\, \\%, \\(, \\), \\_, \\t, \\r or \\n`,
    )
  }

  function conversion(depth: number): Conversion {
    const start = at - 1
    const [, min, max] = take(/([+-]?\d+)?(?:\.([+-]?\d+))?/y) ?? []
    const word = take(/[\p{L}\p{Sc}_][\p{L}\p{Nd}\p{Mn}\p{Sc}_]*/uy)?.[0] ?? ''
    if (!word && pattern[at] !== '(') {
      throw failure(start, '% needs a conversion word, as in %-5level; write \\% for a percent sign')
    }
    if (Math.abs(Number(min)) > MAX_PADDING) throw failure(start, `a minimum width may be ${MAX_PADDING} at most`)
    const width = min || max ? { min: Number(min ?? 0), max: Number(max ?? Infinity) } : undefined
    return { word, column: start + 1, width, children: children(depth), options: options() }
  }

  function children(depth: number): PatternNode[] | undefined {
    const start = at
    if (!take(/\(/y)) return undefined
    const nodes = sequence(depth + 1)
    if (!take(/\)/y)) throw failure(start, 'this ( is never closed; add ), or write \\( for the character')
    return nodes
  }

  function options(): string[] {
    const start = at
    const found: string[] = []
    if (!take(/\{/y)) return found
    while (!take(/[ \t\r\n,]*\}/y)) {
      // Within quotes a backslash hides the next character, and stays.
      const option = take(/[ \t\r\n,]*(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^ \t\r\n,'"}][^,}]*))/sy)
      if (!option) throw failure(start, 'this { or a quote within it is never closed; add the missing } or quote')
      found.push(option[1] ?? option[2] ?? option[3]?.trim() ?? '')
    }
    return found
  }

  const nodes = sequence(0)
  if (at < pattern.length) throw failure(at, 'this ) closes no group; write \\) for the character')
  return nodes
}
