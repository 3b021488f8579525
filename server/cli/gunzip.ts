import { pipeline as pipe } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'

/** The first byte of gzip's magic number. No supported log format begins with it. */
const GZIP_FIRST_BYTE = 0x1f

/** Decompresses the input if it is gzip. The first byte decides, since standard input has no file name. */
export async function* gunzipIfNeeded(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const rest = input[Symbol.asyncIterator]()
  const first = await rest.next()
  if (first.done) return
  async function* whole(): AsyncGenerator<Buffer> {
    yield first.value
    yield* { [Symbol.asyncIterator]: () => rest }
  }
  try {
    // `pipeline` passes an error on to the gunzip stream, which throws it here, so the callback can be empty.
    yield* first.value[0] === GZIP_FIRST_BYTE ? pipe(whole(), createGunzip(), () => {}) : whole()
  } catch (cause) {
    if (!codeOf(cause)?.startsWith('Z_')) throw cause
    throw new TlslogdError('E_READ', `cannot unpack the input (${messageOf(cause)}); use a whole copy`, { cause })
  }
}
