import { createHash } from 'node:crypto'
import { once } from 'node:events'
import type { Stats } from 'node:fs'
import fs, { type FileHandle } from 'node:fs/promises'
import { dirname } from 'node:path'
import type { Transform } from 'node:stream'
import { promisify } from 'node:util'
import { lazyLoader } from '../../../core/lazy.js'
import type { FileRegistry } from '../../files/registry.js'
import { syncFolder } from '../file/log-file.js'
import { exists, ignoreNotFound, partFileName, removePartFile } from './move.js'
import { duplicateName } from './name-parser.js'
import type { Compression } from './pattern.js'

const load = lazyLoader(import.meta.url)

interface CompressOptions {
  readonly compression: Compression
  readonly files: FileRegistry
  readonly owner: string
  /** The `<fileMode>`. Without it, the archive gets the original's permissions less the umask. */
  readonly mode?: number | undefined
  entryName(modified: number): string
  /** Whether the original may be replaced. Checked before and after, since an appender may open it in between. */
  mayTouch(stats: Stats): boolean
  /** Called between chunks, where the process may safely exit. */
  checkpoint(): Promise<void>
}

/** Writes bytes at the end of the archive. */
type Append = (bytes: Buffer) => Promise<void>

/** The size of a read, and so about that of a gzip member's text. */
const CHUNK_SIZE = 256 * 1024
/** An event that is larger than this is cut into several members. */
const MAX_MEMBER_SIZE = 4 * 2 ** 20
const LF = 0x0a

/**
 * Replaces a file by its compressed form, with one file operation at a time. The original goes only once the archive
 * is whole, on disk and under its name, so after a crash at any point it is enough to call this again.
 */
export async function compress(plain: string, options: CompressOptions): Promise<void> {
  const { files, owner } = options
  const stats = await files.withStableArchives(async () => {
    const found = await ignoreNotFound(fs.lstat(plain))
    if (!found || !options.mayTouch(found)) return undefined
    files.record('compressing', { path: plain, owner, size: found.size })
    return found
  })
  if (!stats) return
  const part = partFileName(plain + options.compression)
  const original = { path: plain, owner, size: stats.size }
  let target: FileHandle | undefined
  let isReplaced = false
  try {
    await removePartFile(plain + options.compression, files)
    target = await fs.open(part, 'wx', options.mode ?? stats.mode)
    const size = await writeArchive(target, plain, stats, options).finally(() => target?.close())
    const published = await publish(part, plain, options)
    await syncFolder(dirname(plain))
    const now = await ignoreNotFound(fs.lstat(plain))
    const isUntouched = !now || (now.ino === stats.ino && now.size === stats.size && options.mayTouch(now))
    if (isUntouched && published) files.record('archived', { path: published, owner, size })
    const redundant = isUntouched ? plain : published
    if (redundant) await ignoreNotFound(fs.unlink(redundant))
    isReplaced = isUntouched
  } finally {
    const cleanUp = target ? ignoreNotFound(fs.unlink(part)) : Promise.resolve()
    await cleanUp.finally(() => files.record(isReplaced ? 'deleted' : 'archived', original))
  }
}

/** Returns the size of the archive. */
async function writeArchive(
  target: FileHandle,
  plain: string,
  stats: Stats,
  options: CompressOptions,
): Promise<number> {
  const { files, owner, mode } = options
  if (mode !== undefined) await target.chmod(mode)
  // Until the original is deleted, the growing archive counts as a part of it.
  const both = { path: plain, owner, size: stats.size }
  const append: Append = async (bytes) => {
    await files.limiter?.reserve(both, bytes.length, 'compressing')
    await target.writeFile(bytes)
    both.size += bytes.length
  }
  const chunks = chunksOf(plain, options)
  if (options.compression === '.zip') await writeZip(chunks, stats, options.entryName(stats.mtimeMs), target, append)
  else await writeMembers(chunks, append)
  await target.utimes(stats.atime, stats.mtime)
  await target.sync()
  return (await target.stat()).size
}

/** Renames `part` to a free name and returns that, or undefined if a killed run has left an identical archive. */
async function publish(part: string, plain: string, options: CompressOptions): Promise<string | undefined> {
  for (let copy = 0; ; copy++) {
    const name = duplicateName(plain, copy) + options.compression
    if (!(await exists(name))) {
      await fs.rename(part, name)
      return name
    }
    if ((await digest(name, options)) === (await digest(part, options))) return undefined
  }
}

/**
 * Writes gzip as many members, so that a search can inflate any one alone. Every reader of gzip takes them as one
 * file. A member ends before a line that begins an event, as far as that can be told without knowing the layout.
 */
async function writeMembers(chunks: AsyncIterable<Buffer>, append: Append): Promise<void> {
  const gzip = promisify(load<typeof import('node:zlib')>('node:zlib').gzip)
  const write = async (text: Buffer) => append(await gzip(text, { chunkSize: 64 * 1024 }))
  let rest = Buffer.alloc(0)
  for await (const chunk of chunks) {
    const text = Buffer.concat([rest, chunk])
    const end =
      chunk.length < CHUNK_SIZE ? 0 : lastEventStart(text) || (rest.length < MAX_MEMBER_SIZE ? 0 : text.length)
    if (end > 0) await write(text.subarray(0, end))
    rest = text.subarray(end)
  }
  await write(rest)
}

/** The offset of the last line that is neither indented nor the headline of an exception, or 0. */
function lastEventStart(text: Buffer): number {
  for (let feed = text.lastIndexOf(LF, -2); feed > 0; feed = text.lastIndexOf(LF, feed - 1)) {
    const head = text.toString('latin1', feed + 1, feed + 81)
    if (!/^(?:\s|Caused by: |[\w.$]+(?:Exception|Error)\b)/.test(head)) return feed + 1
  }
  return 0
}

async function writeZip(
  chunks: AsyncIterable<Buffer>,
  stats: Stats,
  name: string,
  target: FileHandle,
  append: Append,
): Promise<void> {
  const zlib = load<typeof import('node:zlib')>('node:zlib')
  const entry = { name, modified: stats.mtime, isZip64: needsZip64(stats.size), crc: 0, size: 0, deflatedSize: 0 }
  const headLength = zipHead(entry).length
  async function* measured() {
    for await (const chunk of chunks) {
      entry.crc = zlib.crc32(chunk, entry.crc)
      entry.size += chunk.length
      yield chunk
    }
  }
  await append(zipHead(entry))
  await deflate(measured(), zlib.createDeflateRaw({ chunkSize: CHUNK_SIZE }), append)
  entry.deflatedSize = (await target.stat()).size - headLength
  await append(zipTail(entry))
  await target.write(zipHead(entry), 0, headLength, 0)
}

/** A stream pipeline would take three threads at once, and would report a full disk as an aborted operation. */
async function deflate(chunks: AsyncIterable<Buffer>, deflater: Transform, append: Append): Promise<void> {
  const output: Buffer[] = []
  const ended = once(
    deflater.on('data', (bytes: Buffer) => output.push(bytes)),
    'end',
  )
  try {
    for await (const chunk of chunks) {
      await Promise.race([new Promise((resolve) => deflater.write(chunk, resolve)), ended])
      await append(Buffer.concat(output.splice(0)))
    }
    deflater.end()
    await ended
    await append(Buffer.concat(output))
  } finally {
    deflater.destroy()
  }
}

/** A chunk is valid until the next one is asked for. */
async function* chunksOf(path: string, { checkpoint }: CompressOptions): AsyncGenerator<Buffer> {
  const buffer = Buffer.allocUnsafe(CHUNK_SIZE)
  const source = await fs.open(path, 'r')
  try {
    for (;;) {
      const { bytesRead } = await source.read(buffer, 0, buffer.length)
      if (bytesRead === 0) return
      yield buffer.subarray(0, bytesRead)
      await checkpoint()
    }
  } finally {
    await source.close()
  }
}

async function digest(path: string, options: CompressOptions): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of chunksOf(path, options)) hash.update(chunk)
  return hash.digest('hex')
}

// A ZIP archive of one file needs only a head and a tail, which leaves the checksum and the deflating to zlib.

/** The one file in a ZIP archive. The layout of the records is that of PKWARE's APPNOTE, sections 4.3 and 4.5.3. */
export interface ZipEntry {
  readonly name: string
  readonly modified: Date
  /** The file is so large that its sizes need 64 bits. */
  readonly isZip64: boolean
  readonly crc: number
  readonly size: number
  readonly deflatedSize: number
}

type Value = readonly [bytes: 2 | 4 | 8, value: number]

const UTF8_NAME = 0x800
const DEFLATE = 8
const SEE_ZIP64 = 0xffffffff

/** The threshold is under 4 GiB, because deflating can make data slightly larger. */
const needsZip64 = (size: number): boolean => size > 4e9

/** What comes before the deflated data. Its length does not depend on the checksum or the sizes. */
export function zipHead(entry: ZipEntry): Buffer {
  return Buffer.concat([pack([4, 0x04034b50]), description(entry), Buffer.from(entry.name), extraField(entry)])
}

/** What comes after the deflated data: the central directory and the records that point to it. */
export function zipTail(entry: ZipEntry): Buffer {
  const directory = Buffer.concat([
    pack([4, 0x02014b50], [2, version(entry)]),
    description(entry),
    pack([2, 0], [2, 0], [2, 0], [4, 0], [4, 0]),
    Buffer.from(entry.name),
    extraField(entry),
  ])
  const at = zipHead(entry).length + entry.deflatedSize
  const end = (offset: number) =>
    pack([4, 0x06054b50], [4, 0], [2, 1], [2, 1], [4, directory.length], [4, offset], [2, 0])
  if (!entry.isZip64) return Buffer.concat([directory, end(at)])
  return Buffer.concat([
    directory,
    pack([4, 0x06064b50], [8, 44], [2, 45], [2, 45], [8, 0], [8, 1], [8, 1], [8, directory.length], [8, at]),
    pack([4, 0x07064b50], [4, 0], [8, at + directory.length], [4, 1]),
    end(SEE_ZIP64),
  ])
}

const version = ({ isZip64 }: ZipEntry): number => (isZip64 ? 45 : 20)

const extraField = ({ isZip64, size, deflatedSize }: ZipEntry): Buffer =>
  isZip64 ? pack([2, 1], [2, 16], [8, size], [8, deflatedSize]) : pack()

/** The fields that the local header and the central directory share. */
function description(entry: ZipEntry): Buffer {
  const { modified: at, isZip64 } = entry
  const year = Math.min(127, Math.max(0, at.getFullYear() - 1980))
  return pack(
    [2, version(entry)],
    [2, UTF8_NAME],
    [2, DEFLATE],
    [2, (at.getHours() << 11) | (at.getMinutes() << 5) | (at.getSeconds() >> 1)],
    [2, (year << 9) | ((at.getMonth() + 1) << 5) | at.getDate()],
    [4, entry.crc],
    [4, isZip64 ? SEE_ZIP64 : entry.deflatedSize],
    [4, isZip64 ? SEE_ZIP64 : entry.size],
    [2, Buffer.byteLength(entry.name)],
    [2, extraField(entry).length],
  )
}

function pack(...values: Value[]): Buffer {
  return Buffer.concat(
    values.map(([length, value]) => {
      const bytes = Buffer.alloc(8)
      bytes.writeBigUInt64LE(BigInt(value))
      return bytes.subarray(0, length)
    }),
  )
}
