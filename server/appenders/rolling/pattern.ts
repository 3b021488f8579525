import { isAbsolute, normalize, sep } from 'node:path'
import { TlslogdError } from '../../../core/errors.js'
import { compileDate } from '../../../core/time/date/format.js'
import { slashed } from '../../files/registry.js'

export interface DateToken {
  readonly kind: 'date'
  readonly pattern: string
  readonly zone: string | undefined
  readonly auxiliary: boolean
  readonly format: (time: number) => string
}

export type NameToken =
  { readonly kind: 'text'; readonly text: string } | { readonly kind: 'index'; readonly width: number } | DateToken

export type Compression = '' | '.gz' | '.zip'

/** A `<fileNamePattern>`. Its tokens spell an absolute path, without the suffix that asks for compression. */
export interface FileNamePattern {
  /** The same for two patterns that name the same files before compression. */
  readonly key: string
  readonly tokens: readonly NameToken[]
  readonly compression: Compression
  /** The `%d` that decides when to roll over. */
  readonly primary: DateToken | undefined
  readonly hasIndex: boolean
}

const CONVERSION = /%-?(\d*)([a-zA-Z]\w*)?(?:\{([^}]*)\})?/g
const OPTION = /\s*(?:"([^"]*)"|'([^']*)'(?=\s*(?:,|$))|([^,]+))/g
const MAX_INDEX_WIDTH = 20
const MAX_DATE_TOKENS = 256

/** A sifted pattern is parsed at every opening. Its dates, and all that is derived from them, are made only once. */
const dateTokens = new Map<string, DateToken>()

export function parseFileNamePattern(source: string): FileNamePattern {
  const compression = (['.gz', '.zip'] as const).find((suffix) => source.endsWith(suffix)) ?? ''
  const plain = slashed(source.slice(0, source.length - compression.length))
  // The working folder is kept out of the parse, since its name may hold a percent sign.
  const [, start = '', rest = ''] = /^([^%]*)(.*)$/s.exec(plain) ?? []
  const base = slashed(normalize(isAbsolute(start) ? `${start}_` : `${process.cwd()}${sep}${start}_`)).slice(0, -1)
  const tokens: NameToken[] = [{ kind: 'text', text: base }]
  let from = 0
  for (const match of rest.matchAll(CONVERSION)) {
    tokens.push(textToken(rest.slice(from, match.index)), conversionToken(match))
    from = match.index + match[0].length
  }
  tokens.push(textToken(rest.slice(from)))
  return {
    key: base + rest,
    tokens,
    compression,
    primary: tokens.find((token): token is DateToken => token.kind === 'date' && !token.auxiliary),
    hasIndex: tokens.some(({ kind }) => kind === 'index'),
  }
}

/** The path of an archive, before compression. */
export function render(tokens: readonly NameToken[], time: number, index: number): string {
  const renderToken = (token: NameToken) => {
    if (token.kind === 'text') return token.text
    return token.kind === 'date' ? token.format(time) : String(index).padStart(token.width, '0')
  }
  return tokens.map(renderToken).join('')
}

const textToken = (text: string): NameToken => ({ kind: 'text', text: text.replace(/\/{2,}/g, '/') })

function conversionToken([whole, width, word, options = '']: RegExpMatchArray): NameToken {
  if (word === 'i' && Number(width) <= MAX_INDEX_WIDTH) return { kind: 'index', width: Number(width) }
  if (word !== 'd') {
    throw new TlslogdError(
      'E_PATTERN',
      `a file name pattern cannot hold ${whole}; use %d{…} for the date, %i for the index`,
    )
  }
  const token = dateTokens.get(options) ?? dateToken(options)
  if (dateTokens.size >= MAX_DATE_TOKENS) dateTokens.clear()
  dateTokens.set(options, token)
  return token
}

function dateToken(options: string): DateToken {
  const [first, ...others] = [...options.matchAll(OPTION)].map((match) => (match[1] ?? match[2] ?? match[0]).trim())
  const pattern = first || 'yyyy-MM-dd'
  const isAux = (option: string) => option.toLowerCase() === 'aux'
  const zone = others.findLast((option) => option !== '' && !isAux(option))
  const format = compileDate(pattern, zone === undefined ? {} : { zone })
  return { kind: 'date', pattern, zone, auxiliary: others.some(isAux), format }
}
