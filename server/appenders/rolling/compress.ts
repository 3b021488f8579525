import { createHash } from 'node:crypto'
import { createReadStream, type Stats } from 'node:fs'
import fs, { type FileHandle } from 'node:fs/promises'
import { dirname } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { Lane } from '../file/lane.js'
import { syncFolder } from '../file/log-file.js'
import { exists, partName } from './move.js'
import { duplicateName } from './names.js'
import type { Compression } from './pattern.js'
import { needsZip64, zipHead, zipTail } from './zip.js'

const CHUNK_SIZE = 256 * 1024

/** One at a time in the whole process: at midnight every file rolls over, and the writes need the thread pool too. */
const compressions = new Lane()

/**
 * Replaces a file by its compressed form. The original goes only once the archive is whole, on disk and under its
 * name, so after a crash at any point it is enough to call this again.
 */
export function compress(plain: string, suffix: Compression, entryName: (modified: number) => string): Promise<void> {
  return compressions.run(async () => {
    const part = partName(plain + suffix)
    const stats = await fs.stat(plain)
    try {
      await fs.rm(part, { force: true })
      const target = await fs.open(part, 'wx', stats.mode)
      try {
        if (suffix === '.zip') await writeZip(plain, stats, entryName(stats.mtimeMs), target)
        else await writeGzip(plain, target)
        await target.utimes(stats.atime, stats.mtime)
        await target.sync()
      } finally {
        await target.close()
      }
      await publish(part, plain, suffix)
    } finally {
      await fs.rm(part, { force: true })
    }
    await syncFolder(dirname(plain))
    await fs.unlink(plain)
  })
}

/** An archive with the very same bytes is this one, from a run that was killed before it removed the original. */
async function publish(part: string, plain: string, suffix: Compression): Promise<void> {
  for (let copy = 0; ; copy++) {
    const name = duplicateName(plain, copy) + suffix
    if (!(await exists(name))) return fs.rename(part, name)
    if ((await digest(name)) === (await digest(part))) return
  }
}

async function writeGzip(plain: string, target: FileHandle): Promise<void> {
  const zlib = await import('node:zlib')
  await pipeline(chunksOf(plain), zlib.createGzip({ chunkSize: CHUNK_SIZE }), appendTo(target))
}

async function writeZip(plain: string, stats: Stats, name: string, target: FileHandle): Promise<void> {
  const zlib = await import('node:zlib')
  const entry = { name, modified: stats.mtime, wide: needsZip64(stats.size), crc: 0, size: 0, deflatedSize: 0 }
  const headLength = zipHead(entry).length
  async function* measure(chunks: AsyncIterable<Buffer>) {
    for await (const chunk of chunks) {
      entry.crc = zlib.crc32(chunk, entry.crc)
      entry.size += chunk.length
      yield chunk
    }
  }
  await target.writeFile(zipHead(entry))
  await pipeline(chunksOf(plain), measure, zlib.createDeflateRaw({ chunkSize: CHUNK_SIZE }), appendTo(target))
  entry.deflatedSize = (await target.stat()).size - headLength
  await target.writeFile(zipTail(entry))
  await target.write(zipHead(entry), 0, headLength, 0)
}

const chunksOf = (path: string) => createReadStream(path, { highWaterMark: CHUNK_SIZE })

const appendTo = (target: FileHandle) => async (chunks: AsyncIterable<Buffer>) => {
  for await (const chunk of chunks) await target.writeFile(chunk)
}

async function digest(path: string): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of chunksOf(path)) hash.update(chunk)
  return hash.digest('hex')
}
