// Reads plain, gzip (RFC 1952) and ZIP files. The gzip members are parsed here and not by zlib, which discards its last
// output when other bytes follow a member, and silently stops at a zero byte.
import zlib from 'node:zlib'
import { lazyLoader } from '../../../core/lazy.js'
import { damaged, FileCursor } from './cursor.js'
import { COMPRESSED_SUFFIX } from './listing.js'

const INFLATED_SIZE = 512 * 1024
const SIGNATURE_SIZE = 10

const GZIP = Buffer.from('1f8b08', 'hex')
const GZIP_FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16 }
const NUL = Buffer.alloc(1)

const ZIP = { entry: 0x04034b50, descriptor: 0x08074b50, directory: 0x02014b50 }
const ZIP_FLAGS = { encrypted: 1, descriptor: 8 }
const [STORED, DEFLATED] = [0, 8]
const SEE_ZIP64 = 0xffffffff

/** The formats that are recognized but not read, by their first bytes in hexadecimal. */
const UNSUPPORTED: readonly (readonly [signature: RegExp, name: string, tool: string])[] = [
  [/^fd377a585a00/, 'XZ', 'unxz'],
  [/^(28b52ffd|5.2a4d18)/, 'Zstandard', 'unzstd'],
  [/^425a683.(314159265359|177245385090)/, 'bzip2', 'bunzip2'],
  [/^04224d18/, 'LZ4', 'unlz4'],
]

export interface ReadCallbacks {
  /** The bytes are valid only during the call. */
  onData(chunk: Buffer): void
  /** Called before each entry of a ZIP archive, since an entry is a file of its own. */
  onEntry(): void
  /** Called before each gzip member, with its offset in the file. */
  onMember(offset: number): void
  /** Receives the number of bytes just read from the disk, before decompression. */
  onProgress(bytes: number): void
  /** Once this is true, the rest of the file is left unread. */
  isDone(): boolean
}

/**
 * Reads a file up to its current size, and decompresses it. If any part cannot be read, rejects after the rest. A
 * `start` above 0 is only for a file that is not compressed.
 */
export function readDecompressed(fd: number, callbacks: ReadCallbacks, start = 0): Promise<void> {
  const cursor = new FileCursor(fd)
  cursor.position = start
  return new Decompressor(cursor, callbacks).read()
}

/** Whether a file's first bytes are those of any compressed format, supported or not. */
export function isCompressed(head: Buffer): boolean {
  const signature = head.toString('hex', 0, SIGNATURE_SIZE)
  return /^(1f8b|504b0304)/.test(signature) || UNSUPPORTED.some(([pattern]) => pattern.test(signature))
}

class Decompressor {
  readonly #cursor: FileCursor
  readonly #callbacks: ReadCallbacks
  #reported = 0

  constructor(cursor: FileCursor, callbacks: ReadCallbacks) {
    this.#cursor = cursor
    this.#callbacks = callbacks
  }

  async read(): Promise<void> {
    const head = this.#cursor.position === 0 ? await this.#cursor.peek(SIGNATURE_SIZE) : NUL
    const signature = head.toString('hex', 0, SIGNATURE_SIZE)
    const [, format, tool] = UNSUPPORTED.find(([pattern]) => pattern.test(signature)) ?? []
    try {
      if (format) throw new Error(`${format} is not supported; unpack it with ${tool}`)
      if (signature.startsWith('1f8b')) await this.#readGzip()
      else if (signature.startsWith('504b0304')) await this.#readZip()
      else await this.#copy(this.#cursor.size, this.#callbacks.onData)
    } finally {
      this.#reportProgress(this.#cursor.size)
    }
  }

  async #readGzip(): Promise<void> {
    const cursor = this.#cursor
    let fault: string | undefined
    while ((await cursor.peek()).length > 0) {
      this.#callbacks.onMember(cursor.position)
      await this.#skipGzipHeader()
      let crc = 0
      await this.#inflate((chunk) => {
        crc = zlib.crc32(chunk, crc)
        this.#callbacks.onData(chunk)
      })
      if (this.#callbacks.isDone()) return
      if ((await cursor.take(8)).readUInt32LE() !== crc) fault ??= 'incorrect data check'
      const end = cursor.position
      if (await cursor.skipTo(GZIP)) fault ??= `${cursor.position - end} bytes from offset ${end} on are not gzip`
    }
    if (fault) throw damaged(fault)
  }

  async #skipGzipHeader(): Promise<void> {
    const cursor = this.#cursor
    const flags = (await cursor.take(10)).readUInt8(3)
    if (flags & GZIP_FLAGS.extra) await cursor.take((await cursor.take(2)).readUInt16LE())
    for (const text of [GZIP_FLAGS.name, GZIP_FLAGS.comment]) {
      if (flags & text) await cursor.skipTo(NUL).then(() => cursor.take(1))
    }
    if (flags & GZIP_FLAGS.headerCrc) await cursor.take(2)
  }

  /** Follows the entries' own headers and not the central directory, which a truncated archive lacks. */
  async #readZip(): Promise<void> {
    const skipped: string[] = []
    while ((await this.#nextZipRecord()) === ZIP.entry) {
      const name = await this.#readZipEntry()
      if (name !== undefined) skipped.push(name)
      if (this.#callbacks.isDone()) return
    }
    if (skipped.length > 0) throw unreadableEntries(skipped)
  }

  /** Moves past the data descriptor, whose length varies, and returns the signature of the next record. */
  async #nextZipRecord(): Promise<number> {
    const longestDescriptor = 24
    const bytes = await this.#cursor.peek(longestDescriptor + 4)
    for (let at = 0; at <= longestDescriptor && at + 4 <= bytes.length; at += 4) {
      const signature = bytes.readUInt32LE(at)
      if (signature !== ZIP.entry && signature !== ZIP.directory) continue
      this.#cursor.position += at
      return signature
    }
    throw damaged('no ZIP record follows an entry')
  }

  /** Returns the entry's name if it had to be skipped. */
  async #readZipEntry(): Promise<string | undefined> {
    const cursor = this.#cursor
    const header = await cursor.take(30)
    const [flags, method, size] = [header.readUInt16LE(6), header.readUInt16LE(8), header.readUInt32LE(18)]
    const name = (await cursor.take(header.readUInt16LE(26))).toString()
    await cursor.take(header.readUInt16LE(28))
    const isEncrypted = (flags & ZIP_FLAGS.encrypted) !== 0
    const isReadable = !isEncrypted && (method === STORED || method === DEFLATED) && !COMPRESSED_SUFFIX.test(name)
    // macOS adds a binary entry with each file's attributes.
    const onData = isReadable && !name.startsWith('__MACOSX/') ? this.#callbacks.onData : () => {}
    this.#callbacks.onEntry()
    if (method === DEFLATED && !isEncrypted) await this.#inflate(onData)
    else {
      const isSizeLater = size === 0 && (flags & ZIP_FLAGS.descriptor) !== 0
      const next = await cursor.peek(4)
      const isEmpty = next.length >= 4 && next.readUInt32LE() === ZIP.descriptor
      if (size === SEE_ZIP64 || (isSizeLater && !isEmpty)) throw unreadableEntries([`${name} and all after it`])
      await this.#copy(cursor.position + size, onData)
    }
    return isReadable ? undefined : name
  }

  async #copy(end: number, onData: ReadCallbacks['onData']): Promise<void> {
    const cursor = this.#cursor
    while (cursor.position < end && !this.#callbacks.isDone()) {
      const chunk = (await cursor.peek()).subarray(0, end - cursor.position)
      if (chunk.length === 0) return
      onData(chunk)
      cursor.position += chunk.length
      this.#reportProgress(cursor.position)
    }
  }

  /** Inflates one deflate stream, and leaves the cursor at its end. */
  async #inflate(onData: ReadCallbacks['onData']): Promise<void> {
    const cursor = this.#cursor
    const start = cursor.position
    const inflater = zlib.createInflateRaw({ chunkSize: INFLATED_SIZE })
    const ended = new Promise((resolve, reject) => inflater.on('end', resolve).on('error', reject))
    inflater.on('data', (chunk: Buffer) => {
      try {
        onData(chunk)
      } catch (error) {
        inflater.destroy(error as Error)
      }
    })
    try {
      // The inflater takes less than it is given only at the end of its stream.
      while (cursor.position === start + inflater.bytesWritten) {
        const chunk = await cursor.peek()
        if (chunk.length === 0) break
        await Promise.race([ended, new Promise((resolve) => inflater.write(chunk, resolve))])
        cursor.position += chunk.length
        this.#reportProgress(start + inflater.bytesWritten)
        if (this.#callbacks.isDone()) return
      }
      // If `end` came with the last `write`, zlib would report a truncated stream without emitting its last data.
      inflater.end()
      await ended
      cursor.position = start + inflater.bytesWritten
    } finally {
      inflater.destroy()
    }
  }

  #reportProgress(position: number): void {
    this.#callbacks.onProgress(position - this.#reported)
    this.#reported = position
  }
}

const unreadableEntries = (names: readonly string[]): Error =>
  new Error(`search skips ${names.join(', ')} in it, as encrypted or packed in another way; unpack it with unzip`)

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
