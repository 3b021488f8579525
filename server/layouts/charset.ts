import type Iconv from 'iconv-lite'
import { lazyLoader } from '../../core/lazy.js'
import { replaceEach } from '../../core/text/escape.js'
import type { Encoder } from './layout.js'

const load = lazyLoader(import.meta.url)

/** Turns text into the bytes that Java's `String.getBytes` gives: what cannot be written becomes `?`. */
export interface Charset extends Omit<Encoder, 'layout'> {
  /** The byte-order mark that a file starts with, or ''. */
  readonly mark: string
}

const LONE_SURROGATES = /\p{Surrogate}/gu
const BOM = '\ufeff'

const withQuestionMarks = (text: string, unmappable: RegExp): string => replaceEach(text, unmappable, () => '?')

const wellFormed = (text: string): string => (text.isWellFormed() ? text : withQuestionMarks(text, LONE_SURROGATES))

const charset = (encoding: string, bytes: (text: string) => Buffer): Charset => ({
  encoding,
  bytes,
  byteLength: (text) => bytes(text).length,
  mark: '',
})

export const UTF_8: Charset = {
  bytes: (text) => Buffer.from(wellFormed(text)),
  byteLength: (text) => Buffer.byteLength(wellFormed(text)),
  writeInto: (text, buffer, at) => buffer.write(wellFormed(text), at),
  mark: '',
}

const oneByte = (unmappable: RegExp) =>
  charset('latin1', (text) => Buffer.from(withQuestionMarks(text, unmappable), 'latin1'))

function utf16(order: 'BE' | 'LE', mark: string): Charset {
  const littleEndian = (text: string) => Buffer.from(text.toWellFormed(), 'utf16le')
  const bytes = order === 'LE' ? littleEndian : (text: string) => littleEndian(text).swap16()
  return { encoding: `utf16${order}`, bytes, byteLength: (text) => 2 * text.length, mark }
}

/** The charsets that need no iconv-lite, by Java's names and aliases in lower case and without punctuation. */
const BUILT_IN: readonly (readonly [RegExp, Charset])[] = [
  [/^(?:utf8|unicode11utf8)$/, UTF_8],
  [/^(?:iso88591|88591|latin1|l1|cp819|ibm819)$/, oneByte(/[^\0-\xff]/gu)],
  [/^(?:usascii|ascii|ascii7|646|iso646us|us)$/, oneByte(/[^\0-\x7f]/gu)],
  [/^(?:utf16|unicode|unicodebig)$/, utf16('BE', BOM)],
  [/^(?:utf16be|unicodebigunmarked)$/, utf16('BE', '')],
  [/^(?:utf16le|unicodelittleunmarked)$/, utf16('LE', '')],
  [/^(?:utf16lebom|unicodelittle)$/, utf16('LE', BOM)],
]

/** Names that iconv-lite takes, though they are no character sets that Java knows. */
const NOT_JAVA = /^(?:hex|base64|binary|ucs2|ucs4\w*|utf7\w*|unicode11utf7)$/

/** Looks up a charset by its Java name. Returns undefined for an unknown name. */
export function findCharset(name: string): Charset | undefined {
  const key = name.toLowerCase().replace(/^x-|[^a-z0-9]/g, '')
  const builtIn = BUILT_IN.find(([names]) => names.test(key))
  if (builtIn) return builtIn[1]
  const iconv: typeof Iconv = load('iconv-lite')
  // Java's UTF-32 is big-endian and has no mark.
  const encoding = key === 'utf32' ? 'utf32be' : key.replace(/^ms(?=\d)/, 'cp')
  if (NOT_JAVA.test(encoding) || !iconv.encodingExists(encoding)) return undefined
  if (encoding.startsWith('utf32')) return charset(encoding, (text) => iconv.encode(text.toWellFormed(), encoding))
  // In a single-byte charset, iconv-lite writes `??` for a surrogate pair, and an unassigned byte for U+FFFD.
  const unmappable =
    iconv.encode('\u{10000}', encoding).length === 2 ? /[\ufffd\u{10000}-\u{10ffff}]/gu : LONE_SURROGATES
  return charset(encoding, (text) => iconv.encode(withQuestionMarks(text, unmappable), encoding))
}

/** Decodes bytes that were written in `encoding`, or in UTF-8 if that is undefined. A byte-order mark is kept. */
export const decodeCharset = (bytes: Buffer, encoding: string | undefined): string =>
  encoding ? load<typeof Iconv>('iconv-lite').decode(bytes, encoding, { stripBOM: false }) : bytes.toString()
