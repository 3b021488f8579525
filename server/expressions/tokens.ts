import { TlslogdError } from '../../core/errors.js'

export interface Token {
  readonly kind: 'name' | 'number' | 'string' | 'char' | 'symbol' | 'end'
  /** The token as it is written in the source, including any quotes. */
  readonly text: string
  readonly source: string
  readonly offset: number
}

/** Limiting the tokens limits the depth of the syntax tree, and so of every recursion over the tree. */
const MAX_TOKENS = 4000
const EXCERPT_LENGTH = 24

const BLANK = /\s+|\/\/.*|\/\*[\s\S]*?\*\//y
const TOKEN_PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['name', /[\p{L}_$][\p{L}\p{N}_$]*/uy],
  ['number', /\.?\d(?:[eE][+-]|[\w.])*/y],
  ['string', /"(?:[^"\\\n]|\\.)*"/y],
  ['char', /'(?:[^'\\\n]|\\.)*'/y],
  ['symbol', /&&|\|\||\+\+|--|<<|>>>?|[=!<>+\-*/%&|^]=?|[~?:.,;(){}[\]]/y],
]

const ESCAPES: Record<string, string> = { b: '\b', t: '\t', n: '\n', f: '\f', r: '\r', '"': '"', "'": "'", '\\': '\\' }

/** Makes an E_EXPRESSION error that gives the token's position and quotes the source from there. */
export function errorAt({ source, offset }: Pick<Token, 'source' | 'offset'>, problem: string): TlslogdError {
  const lines = source.slice(0, offset).split('\n')
  const line = source.includes('\n') ? `line ${lines.length}, ` : ''
  const column = (lines.at(-1) as string).length + 1
  const excerpt = source.slice(offset, offset + EXCERPT_LENGTH).split('\n')[0]
  const place = `${line}column ${column} of the expression, at ${excerpt ? `\`${excerpt}\`` : 'its end'}`
  return new TlslogdError('E_EXPRESSION', `${place}: ${problem}`)
}

/** The last token is always of the kind `end`. */
export function tokenize(source: string): Token[] {
  const tokens: Token[] = []
  for (let offset = 0; offset < source.length; ) {
    const blank = matchAt(BLANK, source, offset)
    if (!blank) tokens.push(tokenAt(source, offset))
    if (tokens.length > MAX_TOKENS) throw errorAt({ source, offset }, 'it is too long; split it over several filters')
    offset += (blank ?? (tokens.at(-1) as Token).text).length
  }
  return [...tokens, { kind: 'end', text: '', source, offset: source.length }]
}

function tokenAt(source: string, offset: number): Token {
  if (source.startsWith('/*', offset)) throw errorAt({ source, offset }, 'this comment has no end; add */')
  for (const [kind, shape] of TOKEN_PATTERNS) {
    const text = matchAt(shape, source, offset)
    if (text) return { kind, text, source, offset }
  }
  const quoted = source[offset] === '"' || source[offset] === "'"
  throw errorAt({ source, offset }, quoted ? 'this quote is never closed; close it' : 'Java has no such character here')
}

function matchAt(shape: RegExp, source: string, offset: number): string | undefined {
  shape.lastIndex = offset
  return shape.exec(source)?.[0]
}

/** The text that a string or character literal stands for. */
export function unquote(token: Token): string {
  const escapes = /\\(?:u+([\da-fA-F]{4})|([0-3][0-7]{2}|[0-7]{1,2})|(.))/g
  return token.text.slice(1, -1).replace(escapes, (whole, hex: string, octal: string, letter: string, at: number) => {
    if (hex || octal) return String.fromCharCode(hex ? Number.parseInt(hex, 16) : Number.parseInt(octal, 8))
    const character = ESCAPES[letter]
    if (character) return character
    const place = { source: token.source, offset: token.offset + 1 + at }
    throw errorAt(place, `Java has no escape ${whole}; for a backslash, write \\${whole}`)
  })
}
