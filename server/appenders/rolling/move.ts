import fs from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf, TlslogdError } from '../../../core/errors.js'
import { isNotFound } from '../../files/folder-index.js'
import type { FileRegistry } from '../../files/registry.js'
import { makeFolder } from '../file/log-file.js'

/** The temporary name of an archive while it is being written. */
export const partFileName = (path: string): string => `${path}.part`

/** Resolves to undefined if the file or folder does not exist. Any other error still rejects. */
export const ignoreNotFound = <T>(operation: Promise<T>): Promise<T | undefined> =>
  operation.catch((error) => (isNotFound(error) ? undefined : Promise.reject(error)))

export const exists = async (path: string): Promise<boolean> => (await ignoreNotFound(fs.lstat(path))) !== undefined

/** Removes the `.part` file that a killed run left for this archive, unless an appender writes that file. */
export async function removePartFile(path: string, files: FileRegistry): Promise<void> {
  const part = partFileName(path)
  const stats = await ignoreNotFound(fs.lstat(part))
  if (stats && files.mayTouch(part, stats)) await ignoreNotFound(fs.unlink(part))
}

/** Renames a file, or copies it if the new name is on another file system. A folder is left where it is. */
export async function move(from: string, to: string, files: FileRegistry, fileMode?: number): Promise<void> {
  await makeFolder(dirname(to), fileMode)
  try {
    await fs.rename(from, to)
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error
    await copy(from, to, files)
    // If the original cannot be removed, remove the copy, or every retry would archive the same events again.
    await fs.unlink(from).catch((refusal) => fs.unlink(to).then(() => Promise.reject(refusal)))
  }
  // The check comes last because a folder can take the file's place at any moment before the rename.
  if ((await ignoreNotFound(fs.lstat(to)))?.isDirectory()) {
    await fs.rename(to, from)
    throw new TlslogdError('E_WRITE', `${from} is a folder`)
  }
}

async function copy(from: string, to: string, files: FileRegistry): Promise<void> {
  const part = partFileName(to)
  const { atime, mtime, mode } = await fs.stat(from)
  await removePartFile(to, files)
  await fs.writeFile(part, '', { flag: 'wx', mode })
  try {
    await fs.copyFile(from, part)
    await fs.utimes(part, atime, mtime)
    const written = await fs.open(part, 'r+')
    await written.sync().finally(() => written.close())
    await fs.rename(part, to)
  } finally {
    await fs.rm(part, { force: true })
  }
}
