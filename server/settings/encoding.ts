import { isAscii, isUtf8 } from 'node:buffer'
import { TlslogdError } from '../../core/errors.js'
import { lazyLoader } from '../../core/lazy.js'

const load = lazyLoader(import.meta.url)

export interface DecodedText {
  readonly text: string
  /** Set where nothing in the file tells its encoding, and it is not UTF-8. */
  readonly guessed?: string
}

/** Turns a file into text, however an editor saved it. The bytes count for more than the XML declaration. */
export function decodeText(bytes: Buffer): DecodedText {
  const wide = utf16Order(bytes)
  if (wide) return { text: new TextDecoder(wide).decode(bytes) }
  if (isAscii(bytes) || bytes.readUIntBE(0, Math.min(3, bytes.length)) === 0xefbbbf) {
    return { text: new TextDecoder().decode(bytes) }
  }
  // Legacy text is next to never valid UTF-8, so such a file was saved anew under its old declaration.
  if (isUtf8(bytes)) return { text: bytes.toString() }
  const declared = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)/.exec(bytes.toString('latin1', 0, 300))?.[1]
  if (declared && !/^(utf|(us-)?ascii)/i.test(declared)) return { text: decodeLegacy(bytes, declared) }
  return { text: decodeLegacy(bytes, 'windows-1252'), guessed: 'windows-1252' }
}

/** By the byte-order mark, or else by where the zero byte of an ASCII first character is. */
function utf16Order([first, second]: Buffer): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be'
  return undefined
}

function decodeLegacy(bytes: Buffer, encoding: string): string {
  const iconv: typeof import('iconv-lite') = load('iconv-lite')
  if (iconv.encodingExists(encoding)) return iconv.decode(bytes, encoding)
  throw new TlslogdError('E_CONFIG', `the encoding ${encoding} is unknown; save the file as UTF-8`)
}
