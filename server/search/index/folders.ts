// Finds the folders in which appenders may have left files, including folders that now hold only an index.
import type { Dirent } from 'node:fs'
import fs from 'node:fs/promises'
import path from 'node:path'
import { INDEX_FOLDER } from '../../files/index-folder.js'
import { SIFTED_VALUE } from '../../routing/storage.js'
import type { SearchSource } from '../sources.js'

export interface LogFolder {
  readonly folder: string
  readonly entries: readonly Dirent[]
}

/** Makes one file operation at a time, so that a dead mount holds no more than one thread. */
export async function* logFoldersOf(sources: readonly SearchSource[]): AsyncGenerator<LogFolder> {
  const depths = new Map<string, number>()
  for (const { storage, runVariables } of sources) {
    const variables = ['%', SIFTED_VALUE, ...runVariables.map(([text]) => text)]
    for (const name of [storage.file, storage.archives]) {
      if (name === undefined) continue
      const folders = path.normalize(path.dirname(name)).split(path.sep)
      const varying = folders.findIndex((folder) => variables.some((variable) => folder.includes(variable)))
      const fixed = varying < 0 ? folders.length : varying
      const root = folders.slice(0, fixed).join(path.sep) || path.sep
      depths.set(root, Math.max(depths.get(root) ?? 0, folders.length - fixed))
    }
  }
  for (const [root, depth] of depths) yield* foldersBelow(root, depth)
}

async function* foldersBelow(folder: string, depth: number): AsyncGenerator<LogFolder> {
  const entries = await fs.readdir(folder, { withFileTypes: true }).catch(() => [])
  yield { folder, entries }
  for (const entry of depth > 0 ? entries : []) {
    if (!entry.isFile() && entry.name !== INDEX_FOLDER) yield* foldersBelow(path.join(folder, entry.name), depth - 1)
  }
}
