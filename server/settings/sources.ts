import { isAscii, isUtf8 } from 'node:buffer'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import { lazyLoader } from '../../core/lazy.js'
import type { Problems } from './problems.js'

/** The text of every file that a configuration was read from, by path; null for an optional one that was absent. */
export type ConfigSnapshot = ReadonlyMap<string, string | null>

/** Finds and reads the files of one configuration. */
export class ConfigFiles {
  readonly snapshot: Map<string, string | null>
  readonly #searchPath: readonly string[]
  readonly #problems: Problems

  /** Files in `earlier` are not read again, so that reloading key stores does not pick up a half-edited file. */
  constructor(searchPath: readonly string[], problems: Problems, earlier?: ConfigSnapshot) {
    this.#searchPath = searchPath
    this.#problems = problems
    this.snapshot = new Map(earlier)
  }

  /** Where a `file`, `resource` or `url` attribute may point, best first. */
  candidates(attribute: 'file' | 'resource' | 'url', location: string): string[] {
    if (/^file:/i.test(location)) return [filePath(location)]
    if (attribute === 'url') {
      throw new TlslogdError(
        'E_CONFIG',
        `${location.replace(/\/\/.*@|\?.*/gs, '…')} is not fetched, as no URL is; copy it to a local file`,
      )
    }
    const asResource = attribute === 'resource' || location.startsWith('classpath:')
    const name = location.replace(/^classpath:/, '')
    if (asResource) return this.#searchPath.map((dir) => path.join(dir, name))
    // Logback looks in the working directory alone, but a daemon's is seldom where its configuration is.
    return [...new Set([path.resolve(name), path.resolve(this.#searchPath[0] ?? '', name)])]
  }

  /** The first of the files that exists. */
  first(candidates: readonly string[]): { path: string; text: string } | undefined {
    for (const candidate of candidates) {
      if (!this.snapshot.has(candidate)) this.snapshot.set(candidate, this.#read(candidate))
      const text = this.snapshot.get(candidate)
      if (typeof text === 'string') return { path: candidate, text }
    }
    return undefined
  }

  #read(file: string): string | null {
    let bytes: Buffer
    try {
      bytes = fs.readFileSync(file)
    } catch (error) {
      if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return null
      throw new TlslogdError(
        'E_CONFIG',
        `cannot read ${file} (${messageOf(error)}); name a file that this user may read`,
      )
    }
    const { text, guessed } = decodeText(bytes)
    if (guessed) {
      const advice = `this file is not UTF-8 and names no other encoding, so it is read as ${guessed}; save it as UTF-8`
      this.#problems.add('INFO', { source: displayPath(file) }, advice)
    }
    return text
  }
}

/** A path for messages, which is relative if the file is below the working directory. */
export const displayPath = (file: string): string =>
  file.startsWith(process.cwd() + path.sep) ? path.relative('', file) : file

function filePath(url: string): string {
  const rest = url.slice('file:'.length)
  try {
    return rest.startsWith('/') ? fileURLToPath(url) : path.resolve(rest)
  } catch {
    throw new TlslogdError('E_CONFIG', `${url} names no local file; write it as file:/etc/logback.xml`)
  }
}

const load = lazyLoader(import.meta.url)

interface DecodedText {
  readonly text: string
  /** The encoding that was assumed, if the file is not UTF-8 and declares no other encoding. */
  readonly guessed?: string
}

/** Decodes a file in whatever encoding an editor saved it. The bytes take precedence over the XML declaration. */
function decodeText(bytes: Buffer): DecodedText {
  const wide = utf16Order(bytes)
  if (wide) return { text: new TextDecoder(wide).decode(bytes) }
  if (isAscii(bytes) || bytes.readUIntBE(0, Math.min(3, bytes.length)) === 0xefbbbf) {
    return { text: new TextDecoder().decode(bytes) }
  }
  // Text in a legacy encoding is almost never valid UTF-8, so any other declared encoding is out of date.
  if (isUtf8(bytes)) return { text: bytes.toString() }
  const declared = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)/.exec(bytes.toString('latin1', 0, 300))?.[1]
  if (declared && !/^(utf|(us-)?ascii)/i.test(declared)) return { text: decodeLegacy(bytes, declared) }
  return { text: decodeLegacy(bytes, 'windows-1252'), guessed: 'windows-1252' }
}

/** Detects UTF-16 by its byte-order mark, or else by the zero byte of an ASCII first character. */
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
