import { lazyLoader } from '../../../core/lazy.js'

const load = lazyLoader(import.meta.url)

const UTF8_MARK = Buffer.from('\ufeff')
/** In UTF-16, we write a byte-order mark each time that a file is opened, and logback before each event. */
const MARK_BEFORE_LINE = /^\ufeff/gm

/** Turns the chunks of one file into UTF-8 without byte-order marks. `encoding` is undefined for UTF-8. */
export function transcoder(encoding: string | undefined): (chunk: Buffer) => Buffer {
  if (encoding !== undefined) {
    const decoder = load<typeof import('iconv-lite')>('iconv-lite').getDecoder(encoding as 'utf8')
    return (chunk) => Buffer.from(decoder.write(chunk).replace(MARK_BEFORE_LINE, ''))
  }
  let isFirst = true
  return (chunk) => {
    const isMarked = isFirst && UTF8_MARK.equals(chunk.subarray(0, UTF8_MARK.length))
    isFirst = false
    return isMarked ? chunk.subarray(UTF8_MARK.length) : chunk
  }
}
