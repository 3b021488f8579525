import fs from 'node:fs'
import path from 'node:path'
import { unescape as percentDecode } from 'node:querystring'
import { codeOf, messageOf, TlslogdError } from '../../errors.js'

const MAX_FILE_MB = 32
const CHUNK_SIZE = 16 * 1024

/**
 * The absolute path of a file given as a path, a `file:` URL, or a `classpath:` or bare name. Symbolic links
 * are left in it, so that the path still holds when Kubernetes swaps them.
 */
export function locate(location: string, searchPath: readonly string[], what: string): string {
  const candidates = [...new Set(candidatesFor(location, searchPath, what))]
  const found = candidates.find(mayBeFile)
  if (found) return found
  const places = candidates.length > 0 ? `looked for ${candidates.join(', ')}` : 'the class path is empty'
  throw new TlslogdError('E_STORE_MISSING', `the ${what} ${location} was not found (${places}); correct its location`)
}

function candidatesFor(location: string, searchPath: readonly string[], what: string): string[] {
  const findIn = (folders: readonly string[], name: string) => folders.map((folder) => path.resolve(folder, name))
  if (/^classpath:/i.test(location)) return findIn(searchPath, location.replace(/^classpath:\/*/i, ''))
  if (/^file:/i.test(location)) {
    // Java reads file:certs/a.p12 from the working directory, where a WHATWG URL would start at the root.
    const name = location.replace(/^file:(\/\/(localhost)?(?=\/))?(\/(?=[a-z]:))?/i, '')
    return [path.resolve(percentDecode(name)), path.resolve(name)]
  }
  if (/^[a-z][a-z\d+.:-]+:\/\//i.test(location)) {
    // The rest of such a URL may hold a password.
    const scheme = location.slice(0, location.indexOf(':'))
    throw new TlslogdError('E_STORE_MISSING', `the ${what} cannot be read over ${scheme}; copy it to a local file`)
  }
  return findIn([...searchPath, '.'], location)
}

/** A file in an unreadable folder counts as found, so that reading it reports the permission error. */
function mayBeFile(file: string): boolean {
  try {
    return !fs.statSync(file).isDirectory()
  } catch (error) {
    return codeOf(error) === 'EACCES'
  }
}

/** Reads in chunks, because a pipe or a device has no size to check beforehand. */
export function readLocated(file: string, what: string): Buffer {
  let descriptor: number | undefined
  try {
    descriptor = fs.openSync(file, 'r')
    const chunks: Buffer[] = []
    for (let total = 0; total <= MAX_FILE_MB * 2 ** 20; ) {
      const chunk = Buffer.allocUnsafe(CHUNK_SIZE)
      const length = fs.readSync(descriptor, chunk)
      if (length === 0) return Buffer.concat(chunks)
      chunks.push(chunk.subarray(0, length))
      total += length
    }
  } catch (cause) {
    const reason = codeOf(cause) === 'EACCES' ? 'permission denied; let this user read it' : messageOf(cause)
    throw new TlslogdError('E_STORE_MISSING', `cannot read the ${what} ${file}: ${reason}`, { cause })
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor)
  }
  throw new TlslogdError('E_STORE_FORMAT', `the ${what} ${file} is larger than ${MAX_FILE_MB} MB; check its location`)
}

/** Decodes a PEM or password file. Windows PowerShell writes UTF-16, and some tools omit its byte order mark. */
export function decodeTextFile(bytes: Buffer): string {
  const [first, second] = bytes
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0))
    return new TextDecoder('utf-16le').decode(bytes)
  if ((first === 0xfe && second === 0xff) || first === 0) return new TextDecoder('utf-16be').decode(bytes)
  return new TextDecoder().decode(bytes)
}
