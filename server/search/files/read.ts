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
  onData(chunk: Buffer): void
  /** Receives the number of bytes just read from the disk, before decompression. */
  onProgress(bytes: number): void
  /** Once this is true, the rest of the file is left unread. */
  isDone(): boolean
}

/** Reads a file up to its current size, and inflates it if it has a gzip or ZIP header. Rejects if it is damaged. */
export async function readDecompressed(fd: number, { onData, onProgress, isDone }: ReadCallbacks): Promise<void> {
  const { size } = fs.fstatSync(fd)
  const buffer = Buffer.allocUnsafeSlow(Math.max(ZIP_HEADER_SIZE, Math.min(size, READ_SIZE)))
  buffer.fill(0, 0, ZIP_HEADER_SIZE)
  await read(fd, buffer, 0, ZIP_HEADER_SIZE, 0)
  const { inflater, start } = formatOf(buffer)
  const write = inflater ? writerTo(inflater, onData) : async (chunk?: Buffer) => chunk && onData(chunk)
  try {
    for (let at = start; at < size && !inflater?.readableEnded; ) {
      const { bytesRead } = await read(fd, buffer, 0, Math.min(buffer.length, size - at), at)
      if (bytesRead === 0) break
      at += bytesRead
      await write(buffer.subarray(0, bytesRead))
      onProgress(bytesRead)
      if (isDone()) {
        onProgress(size - at)
        return
      }
    }
    await write()
  } finally {
    inflater?.destroy()
  }
}

/** A ZIP archive written by logback or tlslogd has one entry, so only the first is read. */
function formatOf(header: Buffer): { inflater?: Transform; start: number } {
  const options = { chunkSize: INFLATED_SIZE }
  if (header.readUInt16BE() === GZIP) return { inflater: zlib.createGunzip(options), start: 0 }
  if (header.readUInt32BE() === XZ) throw new Error('XZ is not supported; unpack it with unxz')
  if (header.readUInt32BE() !== ZIP) return { start: 0 }
  if (header.readUInt16LE(8) !== DEFLATE) throw new Error('its entry is not deflated; unpack it with unzip')
  const start = ZIP_HEADER_SIZE + header.readUInt16LE(26) + header.readUInt16LE(28)
  return { inflater: zlib.createInflateRaw(options), start }
}

/** Calls `end` apart from the last `write`, or zlib would report a truncated archive without emitting its last data. */
function writerTo(inflater: Transform, onData: (chunk: Buffer) => void): (chunk?: Buffer) => Promise<unknown> {
  const ended = new Promise((resolve, reject) => {
    inflater.on('end', resolve).on('error', reject)
  })
  inflater.on('data', (chunk: Buffer) => {
    try {
      onData(chunk)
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

const UTF8_BOM = Buffer.from('\ufeff')
/** In UTF-16, tlslogd writes a byte-order mark each time it opens a file, and logback before each event. */
const BOM_BEFORE_LINE = /^\ufeff/gm

/** Turns the chunks of one file into UTF-8 without byte-order marks. `encoding` is undefined for UTF-8. */
export function transcoder(encoding: string | undefined): (chunk: Buffer) => Buffer {
  if (encoding !== undefined) {
    const decoder = load<typeof import('iconv-lite')>('iconv-lite').getDecoder(encoding as 'utf8')
    return (chunk) => Buffer.from(decoder.write(chunk).replace(BOM_BEFORE_LINE, ''))
  }
  let isFirst = true
  return (chunk) => {
    const hasBom = isFirst && UTF8_BOM.equals(chunk.subarray(0, UTF8_BOM.length))
    isFirst = false
    return hasBom ? chunk.subarray(UTF8_BOM.length) : chunk
  }
}
