import { createHash } from 'node:crypto'
import { once } from 'node:events'
import type { Stats } from 'node:fs'
import fs, { type FileHandle } from 'node:fs/promises'
import { dirname } from 'node:path'
import type { Transform } from 'node:stream'
import { lazyLoader } from '../../../core/lazy.js'
import type { FileRegistry } from '../../files/registry.js'
import { syncFolder } from '../file/log-file.js'
import { exists, partName, removePart, unlessGone } from './move.js'
import { duplicateName } from './names.js'
import type { Compression } from './pattern.js'
import { needsZip64, zipHead, zipTail } from './zip.js'

const load = lazyLoader(import.meta.url)

interface CompressOptions {
  readonly compression: Compression
  readonly files: FileRegistry
  readonly owner: string
  entryName(modified: number): string
  /** Asked at the start and again at the end, since an appender may open the file in between. */
  mayTouch(stats: Stats): boolean
  /** Called between chunks. */
  proceed(): Promise<void>
}

const CHUNK_SIZE = 256 * 1024

/**
 * Replaces a file by its compressed form, with one file operation at a time. The original goes only once the archive
 * is whole, on disk and under its name, so after a crash at any point it is enough to call this again.
 */
export async function compress(plain: string, options: CompressOptions): Promise<void> {
  const { files, owner } = options
  const stats = await unlessGone(fs.lstat(plain))
  if (!stats || !options.mayTouch(stats)) return
  const part = partName(plain + options.compression)
  const original = { path: plain, owner, size: stats.size }
  let target: FileHandle | undefined
  let isReplaced = false
  files.record('compressing', original)
  try {
    await removePart(plain + options.compression, files)
    target = await fs.open(part, 'wx', stats.mode)
    const size = await fill(target, plain, stats, options).finally(() => target?.close())
    const published = await publish(part, plain, options)
    await syncFolder(dirname(plain))
    const now = await unlessGone(fs.lstat(plain))
    const isUntouched = !now || (now.ino === stats.ino && now.size === stats.size && options.mayTouch(now))
    if (isUntouched && published) files.record('archived', { path: published, owner, size })
    const spare = isUntouched ? plain : published
    if (spare) await unlessGone(fs.unlink(spare))
    isReplaced = isUntouched
  } finally {
    const cleanUp = target ? unlessGone(fs.unlink(part)) : Promise.resolve()
    await cleanUp.finally(() => files.record(isReplaced ? 'deleted' : 'archived', original))
  }
}

/** Returns the size of the archive. */
async function fill(target: FileHandle, plain: string, stats: Stats, options: CompressOptions): Promise<number> {
  const zlib = load<typeof import('node:zlib')>('node:zlib')
  const chunks = chunksOf(plain, options)
  if (options.compression === '.zip') await writeZip(chunks, stats, options.entryName(stats.mtimeMs), target)
  else await deflate(chunks, zlib.createGzip({ chunkSize: CHUNK_SIZE }), target)
  await target.utimes(stats.atime, stats.mtime)
  await target.sync()
  return (await target.stat()).size
}

/**
 * Gives the name that it has made. It makes none if there is an archive with the very same bytes: that is this one,
 * from a run that was killed before it removed the original.
 */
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

async function writeZip(chunks: AsyncIterable<Buffer>, stats: Stats, name: string, target: FileHandle): Promise<void> {
  const zlib = load<typeof import('node:zlib')>('node:zlib')
  const entry = { name, modified: stats.mtime, wide: needsZip64(stats.size), crc: 0, size: 0, deflatedSize: 0 }
  const headLength = zipHead(entry).length
  async function* measured() {
    for await (const chunk of chunks) {
      entry.crc = zlib.crc32(chunk, entry.crc)
      entry.size += chunk.length
      yield chunk
    }
  }
  await target.writeFile(zipHead(entry))
  await deflate(measured(), zlib.createDeflateRaw({ chunkSize: CHUNK_SIZE }), target)
  entry.deflatedSize = (await target.stat()).size - headLength
  await target.writeFile(zipTail(entry))
  await target.write(zipHead(entry), 0, headLength, 0)
}

/** A stream pipeline would take three threads at once, and would report a full disk as an aborted operation. */
async function deflate(chunks: AsyncIterable<Buffer>, deflater: Transform, target: FileHandle): Promise<void> {
  const output: Buffer[] = []
  const ended = once(
    deflater.on('data', (bytes: Buffer) => output.push(bytes)),
    'end',
  )
  try {
    for await (const chunk of chunks) {
      await Promise.race([new Promise((resolve) => deflater.write(chunk, resolve)), ended])
      await target.writeFile(Buffer.concat(output.splice(0)))
    }
    deflater.end()
    await ended
    await target.writeFile(Buffer.concat(output))
  } finally {
    deflater.destroy()
  }
}

/** A chunk is valid until the next one is asked for. */
async function* chunksOf(path: string, { proceed }: CompressOptions): AsyncGenerator<Buffer> {
  const buffer = Buffer.allocUnsafe(CHUNK_SIZE)
  const source = await fs.open(path, 'r')
  try {
    for (;;) {
      const { bytesRead } = await source.read(buffer, 0, buffer.length)
      if (bytesRead === 0) return
      yield buffer.subarray(0, bytesRead)
      await proceed()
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
