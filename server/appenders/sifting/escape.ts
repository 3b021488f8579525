import { createHash } from 'node:crypto'
import { INDEX_FOLDER } from '../../files/index-folder.js'

/** The longest escaped value, in bytes. A file name has 255, and the template, a date and a suffix need their share. */
const MAX_LENGTH = 120
const HASH_LENGTH = 32

// All but letters, digits and `_ @ + = : . -` and the space. Also a dot or space at either end and a dot after a dot,
// which rules out `..` whatever stands around the value.
const UNSAFE = /[^\p{L}\p{M}\p{N}_@+=:. -]|^[. ]|[. ]$|(?<=\.)\./gu

/** Makes a client's value plain text in a path, pattern or variable. `~` is escaped too, so values stay distinct. */
export function escapeSiftValue(value: string): string {
  if (value === '') return '~'
  // After a dot in the template, this value would name the folder of the indexes.
  if (`.${value.toLowerCase()}` === INDEX_FOLDER) return value.replace('-', escapeCharacter)
  const escaped = escapeUnsafe(value.slice(0, MAX_LENGTH + 1))
  if (Buffer.byteLength(escaped) <= MAX_LENGTH) return escaped
  const hash = createHash('sha256').update(value, 'utf16le').digest('hex').slice(0, HASH_LENGTH)
  const { read } = new TextEncoder().encodeInto(escaped, new Uint8Array(MAX_LENGTH - HASH_LENGTH - 2))
  return `${escaped.slice(0, read)}~~${hash}`
}

/** Reverses `escapeSiftValue`. A value that was shortened and hashed yields only its start. */
export function unescapeSiftValue(safe: string): string {
  const [start = ''] = safe.split(/~~[\da-f]+$|^~$/)
  return start.replace(/(?:~[\dA-F]{2})+/g, (escapes) => Buffer.from(escapes.replaceAll('~', ''), 'hex').toString())
}

function escapeUnsafe(text: string): string {
  const escaped = text.replace(UNSAFE, escapeCharacter)
  // On Windows a colon names a drive, or a stream within another file.
  return process.platform === 'win32' ? escaped.replaceAll(':', escapeCharacter) : escaped
}

/** UTF-8 has no bytes for half a surrogate pair. */
function escapeCharacter(character: string): string {
  if (!character.isWellFormed()) return `~u${character.charCodeAt(0).toString(16).toUpperCase()}`
  return Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '~$&')
}
