import fs from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf } from '../../../core/errors.js'
import { isGone } from '../file/log-file.js'

/** The name of an archive until it is whole. */
export const partName = (path: string): string => `${path}.part`

/** Undefined for a file or folder that is not there. Any other failure must not pass for that. */
export const unlessGone = <T>(operation: Promise<T>): Promise<T | undefined> =>
  operation.catch((error) => (isGone(error) ? undefined : Promise.reject(error)))

export const exists = async (path: string): Promise<boolean> => (await unlessGone(fs.lstat(path))) !== undefined

/** Renames a file, or copies it if the new name is on another file system. */
export async function move(from: string, to: string): Promise<void> {
  await fs.mkdir(dirname(to), { recursive: true })
  try {
    await fs.rename(from, to)
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error
    await copy(from, to)
    // Left in both places, the events would be archived again at every further attempt.
    await fs.unlink(from).catch((refusal) => fs.unlink(to).then(() => Promise.reject(refusal)))
  }
}

async function copy(from: string, to: string): Promise<void> {
  const part = partName(to)
  try {
    const { atime, mtime } = await fs.stat(from)
    await fs.copyFile(from, part)
    await fs.utimes(part, atime, mtime)
    const written = await fs.open(part, 'r+')
    await written.sync().finally(() => written.close())
    await fs.rename(part, to)
  } finally {
    await fs.rm(part, { force: true })
  }
}
