// A worker thread that lists the appenders' files for budget.ts, so that a large or dead folder blocks no event loop.
import fs from 'node:fs'
import path from 'node:path'
import { parentPort } from 'node:worker_threads'
import { explainFileError } from '../appenders/file/write-retrier.js'
import { partFileName } from '../appenders/rolling/move.js'
import { ArchiveNameParser } from '../appenders/rolling/name-parser.js'
import { parseFileNamePattern } from '../appenders/rolling/pattern.js'
import { INDEX_FOLDER } from '../files/index-folder.js'
import { SIFTED_VALUE, type Storage } from '../routing/storage.js'
import { type LogFileEntry, LogFileLister, type LogFileSet, storagePerRun } from '../search/files/listing.js'
import { attempt } from '../search/index/sweep.js'
import type { SearchSource } from '../search/sources.js'
import type { StoredFile } from './ledger.js'

export interface ScanResult {
  readonly files: ReadonlyMap<string, StoredFile>
  /** A sentence for each file or folder that could not be examined. */
  readonly problems: readonly string[]
  readonly milliseconds: number
}

const sizeOf = (file: string): number => attempt(() => fs.lstatSync(file).size) ?? 0

function scan(sources: readonly SearchSource[]): ScanResult {
  const start = performance.now()
  const files = new Map<string, StoredFile>()
  const problems: string[] = []
  const onError = (file: string, error: unknown) => problems.push(`${file}: ${explainFileError(error)}`)
  const ownerByInode = new Map<string, string>()
  const all = sources.map(({ storage }) => storage)
  for (const { name, storage, runVariables } of sources) {
    for (const run of storagePerRun(storage, runVariables, onError)) {
      for (const fileSet of new LogFileLister(run, onError, all).list().values()) {
        const owner = fileSet.value === undefined ? name : `${name}\n${fileSet.value}`
        for (const { path: file, stats, isArchive, partSize } of ownFiles(run, fileSet, storage.file !== undefined)) {
          const state = isArchive && files.get(file)?.state !== 'closed' ? 'archived' : 'closed'
          files.set(file, { owner, state, size: stats.size + partSize, modified: stats.mtimeMs })
          ownerByInode.set(`${path.dirname(file)}/${stats.ino}`, owner)
        }
      }
    }
  }
  for (const folder of new Set(Array.from(files.keys(), (file) => path.dirname(file)))) {
    for (const name of attempt(() => fs.readdirSync(`${folder}/${INDEX_FOLDER}`)) ?? []) {
      const file = `${folder}/${INDEX_FOLDER}/${name}`
      const owner = ownerByInode.get(`${folder}/${name.split('.')[0]}`) ?? INDEX_FOLDER
      files.set(file, { owner, state: 'closed', size: sizeOf(file) })
    }
  }
  return { files, problems, milliseconds: performance.now() - start }
}

/**
 * Yields the archives, oldest first, and then the live file. A search lists every name that resembles an archive's, so
 * the names are checked again with the parser that retention uses.
 */
function* ownFiles(
  { archives: text, window }: Storage,
  { value = '', live, archives }: LogFileSet,
  hasFileSetting: boolean,
): Generator<LogFileEntry & { isArchive: boolean; partSize: number }> {
  if (text !== undefined && archives.length > 0) {
    const pattern = parseFileNamePattern(text)
    const tokens = pattern.tokens.map((token) =>
      token.kind === 'text' ? { ...token, text: token.text.replaceAll(SIFTED_VALUE, () => value) } : token,
    )
    const names = new ArchiveNameParser({ ...pattern, tokens })
    const own = archives.flatMap((entry) => {
      const name = names.read(entry.path)
      const isOwn = name && (!window || (name.index >= window.minIndex && name.index <= window.maxIndex))
      return isOwn && attempt(() => fs.lstatSync(entry.path).isFile())
        ? { ...entry, ...name, time: window ? -name.index : (name.time ?? entry.stats.mtimeMs) }
        : []
    })
    own.sort((one, other) => one.time - other.time || one.index - other.index)
    for (const entry of own) {
      // Without a `<file>`, the appender goes on writing its newest uncompressed file.
      const isArchive = hasFileSetting || entry.compressed || entry !== own.at(-1)
      const mayHavePart = pattern.compression && !entry.compressed
      yield { ...entry, isArchive, partSize: mayHavePart ? sizeOf(partFileName(entry.path + pattern.compression)) : 0 }
    }
  }
  if (live) yield { ...live, isArchive: false, partSize: 0 }
}

parentPort?.on('message', (sources: readonly SearchSource[]) => parentPort?.postMessage(scan(sources)))
