import { pipeline as pipe } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'

/** No format that we read begins with this byte. */
const GZIP_FIRST_BYTE = 0x1f

/** Gzip is told by its content, since standard input has no name. */
export async function* gunzipIfNeeded(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const rest = input[Symbol.asyncIterator]()
  const first = await rest.next()
  if (first.done) return
  async function* whole(): AsyncGenerator<Buffer> {
    yield first.value
    yield* { [Symbol.asyncIterator]: () => rest }
  }
  try {
    // An error reaches the reader through the last stream, which leaves the callback nothing to do.
    yield* first.value[0] === GZIP_FIRST_BYTE ? pipe(whole(), createGunzip(), () => {}) : whole()
  } catch (cause) {
    if (!codeOf(cause)?.startsWith('Z_')) throw cause
    throw new TlslogdError('E_READ', `cannot unpack the input (${messageOf(cause)}); use a whole copy`, { cause })
  }
}
