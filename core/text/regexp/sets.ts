/**
 * A set of characters, as source that matches one of them. `body` is there where the set can be written between the
 * brackets of a JavaScript class; Java's nested classes and intersections become look-aheads.
 */
export interface CharSet {
  readonly source: string
  readonly body?: string
}

export const setOf = (body: string): CharSet => ({ source: `[${body}]`, body })

export const complement = ({ source, body }: CharSet): CharSet => ({
  source: body === undefined ? `(?:(?!${source})[^])` : `[^${body}]`,
})

export const intersection = (left: CharSet, right: CharSet): CharSet => ({
  source: `(?:(?=${left.source})${right.source})`,
})

export function union(sets: readonly CharSet[]): CharSet {
  if (sets.every(({ body }) => body !== undefined)) return setOf(sets.map(({ body }) => body).join(''))
  return { source: `(?:(?=${sets.map(({ source }) => source).join('|')})[^])` }
}

export function character(code: number): string {
  const text = String.fromCodePoint(code)
  return /\w/.test(text) ? text : `\\u{${code.toString(16)}}`
}

const LAST_ASCII = 0x7f
const LAST_CASED = 0x1e943

/** The characters from `first` to `last`, and their other case: Java folds only ASCII unless told otherwise. */
export function range(first: number, last: number, fold: 'none' | 'ascii' | 'unicode'): CharSet {
  let body = first === last ? character(first) : `${character(first)}-${character(last)}`
  const foldUpTo = Math.min(last, { none: -1, ascii: LAST_ASCII, unicode: LAST_CASED }[fold])
  for (let code = first; code <= foldUpTo; code++) {
    const text = String.fromCodePoint(code)
    for (const other of [text.toLowerCase(), text.toUpperCase()]) {
      const otherCode = other.codePointAt(0) as number
      if (other.length === text.length && (otherCode < first || otherCode > last)) body += character(otherCode)
    }
  }
  return setOf(body)
}

const HORIZONTAL = String.raw` \t\xa0\u1680\u180e\u2000-\u200a\u202f\u205f\u3000`
const VERTICAL = String.raw`\n-\r\x85\u2028\u2029`
const VISIBLE = String.raw`\p{L}\p{M}\p{N}\p{P}\p{S}\p{Cf}\p{Co}`

/** Each POSIX class: its ASCII meaning, and its meaning under `(?U)` or with the prefix `Is`. */
const POSIX = new Map<string, readonly [string, string]>([
  ['lower', ['a-z', '\\p{Lowercase}']],
  ['upper', ['A-Z', '\\p{Uppercase}']],
  ['ascii', ['\\x00-\\x7f', '\\x00-\\x7f']],
  ['alpha', ['a-zA-Z', '\\p{Alphabetic}']],
  ['digit', ['0-9', '\\p{Nd}']],
  ['alnum', ['a-zA-Z0-9', '\\p{Alphabetic}\\p{Nd}']],
  ['punct', ['!-\\/:-@\\[-`\\{-~', '\\p{P}']],
  ['graph', ['!-~', VISIBLE]],
  ['print', [' -~', `${VISIBLE}\\p{Zs}`]],
  ['blank', [' \\t', '\\p{Zs}\\t']],
  ['cntrl', ['\\x00-\\x1f\\x7f', '\\p{Cc}']],
  ['xdigit', ['0-9a-fA-F', '\\p{Nd}\\p{Hex_Digit}']],
  ['space', [' \\t-\\r', '\\p{White_Space}']],
  ['word', ['\\w', '\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}\\p{Join_Control}']],
])

const PROPERTIES = new Map([
  ['alphabetic', '\\p{Alphabetic}'],
  ['assigned', '\\p{Assigned}'],
  ['control', '\\p{Cc}'],
  ['digit', '\\p{Nd}'],
  ['hexdigit', '\\p{Nd}\\p{Hex_Digit}'],
  ['ideographic', '\\p{Ideographic}'],
  ['isocontrol', '\\p{Cc}'],
  ['letter', '\\p{L}'],
  ['letterordigit', '\\p{L}\\p{Nd}'],
  ['lowercase', '\\p{Lowercase}'],
  ['punctuation', '\\p{P}'],
  ['spacechar', '\\p{Z}'],
  ['titlecase', '\\p{Lt}'],
  ['uppercase', '\\p{Uppercase}'],
  ['whitespace', '\\p{White_Space}'],
])
const JAVA_WHITESPACE = String.raw`\t-\r\x1c-\x20\u1680\u2000-\u2006\u2008-\u200a\u2028\u2029\u205f\u3000`

const SHORTHANDS: Record<string, string> = { d: 'digit', s: 'space', w: 'word' }

/** `\d`, `\s`, `\w`, `\h`, `\v` and their upper-case complements. */
export function shorthand(letter: string, unicode: boolean): CharSet | undefined {
  const lower = letter.toLowerCase()
  const body = { h: HORIZONTAL, v: VERTICAL }[lower] ?? POSIX.get(SHORTHANDS[lower] ?? '')?.[unicode ? 1 : 0]
  if (body === undefined) return undefined
  return letter === lower ? setOf(body) : complement(setOf(body))
}

/** `\p{name}`. Undefined for an unknown name, and for Unicode blocks, of which JavaScript knows nothing. */
export function property(name: string, unicode: boolean, ignoreCase: boolean): CharSet | undefined {
  const body = propertyBody(name, unicode)
  if (body === undefined) return undefined
  if (ignoreCase && /^(?:a-z|A-Z)$/.test(body)) return setOf('a-zA-Z')
  if (ignoreCase && /^\\p\{(?:L[ult]|Lowercase|Uppercase)\}$/.test(body)) return setOf('\\p{Cased}')
  return setOf(body)
}

function propertyBody(name: string, unicode: boolean): string | undefined {
  if (name === 'javaWhitespace') return JAVA_WHITESPACE
  const [, prefix, bare = ''] = /^(Is|java|(?:sc|script|gc|general_category)=)?(\w+)$/.exec(name) ?? []
  if (/^[CLMNPSZ][a-zC]?$/.test(bare)) return known(`\\p{${bare}}`)
  const key = bare.toLowerCase().replaceAll('_', '')
  if (prefix === undefined) return POSIX.get(key)?.[unicode ? 1 : 0]
  const script = bare.toLowerCase().replace(/(?<=^|_)[a-z]/g, (initial) => initial.toUpperCase())
  return PROPERTIES.get(key) ?? POSIX.get(key)?.[1] ?? known(`\\p{Script=${script}}`)
}

function known(body: string): string | undefined {
  try {
    return new RegExp(body, 'u').source
  } catch {
    return undefined
  }
}
