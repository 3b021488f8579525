import fs from 'node:fs'
import type { Transform } from 'node:stream'
import { promisify } from 'node:util'
import zlib from 'node:zlib'
import { lazyLoader } from '../../../core/lazy.js'

const read = promisify(fs.read)

const READ_SIZE = 512 * 1024
const INFLATED_SIZE = 512 * 1024
const [GZIP, ZIP, XZ] = [0x1f8b, 0x504b0304, 0xfd377a58]
const ZIP_HEADER_SIZE = 30
const DEFLATE = 8

export interface ReadCallbacks {
  /** The bytes are valid only during the call. */
  take(chunk: Buffer): void
  /** Told of each part of the file itself that has been read. */
  advanced(bytes: number): void
  /** Once this is true, the rest of the file is left unread. */
  hasEnough(): boolean
}

/** Reads a file up to the size that it has now, and inflates it if its content says so. Rejects at any damage. */
export async function readDecompressed(fd: number, { take, advanced, hasEnough }: ReadCallbacks): Promise<void> {
  const { size } = fs.fstatSync(fd)
  const buffer = Buffer.allocUnsafeSlow(Math.max(ZIP_HEADER_SIZE, Math.min(size, READ_SIZE)))
  buffer.fill(0, 0, ZIP_HEADER_SIZE)
  await read(fd, buffer, 0, ZIP_HEADER_SIZE, 0)
  const { inflater, start } = formatOf(buffer)
  const feed = inflater ? feederOf(inflater, take) : async (chunk?: Buffer) => chunk && take(chunk)
  try {
    for (let at = start; at < size && !inflater?.readableEnded; ) {
      const { bytesRead } = await read(fd, buffer, 0, Math.min(buffer.length, size - at), at)
      if (bytesRead === 0) break
      at += bytesRead
      await feed(buffer.subarray(0, bytesRead))
      advanced(bytesRead)
      if (hasEnough()) {
        advanced(size - at)
        return
      }
    }
    await feed()
  } finally {
    inflater?.destroy()
  }
}

/** A ZIP archive of logback's or ours has one entry. */
function formatOf(header: Buffer): { inflater?: Transform; start: number } {
  const options = { chunkSize: INFLATED_SIZE }
  if (header.readUInt16BE() === GZIP) return { inflater: zlib.createGunzip(options), start: 0 }
  if (header.readUInt32BE() === XZ) throw new Error('XZ is not supported; unpack it with unxz')
  if (header.readUInt32BE() !== ZIP) return { start: 0 }
  if (header.readUInt16LE(8) !== DEFLATE) throw new Error('its entry is not deflated; unpack it with unzip')
  const start = ZIP_HEADER_SIZE + header.readUInt16LE(26) + header.readUInt16LE(28)
  return { inflater: zlib.createInflateRaw(options), start }
}

/** The end is fed apart from the last bytes, or zlib would report a cut archive without giving what those hold. */
function feederOf(inflater: Transform, take: (chunk: Buffer) => void): (chunk?: Buffer) => Promise<unknown> {
  const ended = new Promise((resolve, reject) => {
    inflater.on('end', resolve).on('error', reject)
  })
  inflater.on('data', (chunk: Buffer) => {
    try {
      take(chunk)
    } catch (error) {
      inflater.destroy(error as Error)
    }
  })
  return (chunk) => {
    if (chunk) return Promise.race([ended, new Promise((resolve) => inflater.write(chunk, resolve))])
    inflater.end()
    return ended
  }
}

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
