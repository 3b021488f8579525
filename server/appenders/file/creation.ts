import fs from 'node:fs'
import { dirname } from 'node:path'
import { codeOf } from '../../../core/errors.js'
import { onDisk } from './disk.js'

const { O_APPEND, O_CREAT, O_EXCL, O_NONBLOCK = 0, O_RDWR, O_WRONLY } = fs.constants

/** Opens a file for appending, and makes it and its folders if need be. New folders are added to `provisional`. */
export async function openOrCreate(path: string, provisional: Set<string>): Promise<{ fd: number; created: boolean }> {
  const fd = await open(path, 0).catch(unless('ENOENT'))
  if (fd !== undefined) return { fd, created: false }
  const create = () => open(path, O_CREAT | O_EXCL).catch(unless('EEXIST'))
  const fresh = await create().catch(async (error) => {
    if (codeOf(error) !== 'ENOENT') throw error
    await makeFolder(dirname(path), provisional)
    return create()
  })
  // The name is taken if another process was quicker, or by a link to a file that does not exist yet.
  return fresh === undefined ? { fd: await open(path, O_CREAT), created: false } : { fd: fresh, created: true }
}

/** Marks the folders of this file as permanent, so that `removeFolders` leaves them. */
export function keepFolders(path: string, provisional: Set<string>): void {
  let folder = dirname(path)
  while (provisional.delete(folder)) folder = dirname(folder)
}

/** Removes the folders that were made for this file, as far as they are empty. */
export async function removeFolders(path: string, provisional: Set<string>): Promise<void> {
  for (let folder = dirname(path); folder !== dirname(folder); folder = dirname(folder)) {
    if (!provisional.has(folder)) continue
    try {
      await onDisk(folder, 'rmdir', [folder])
      provisional.delete(folder)
    } catch {
      return
    }
  }
}

/**
 * Opens for reading too where that is allowed, because the process may have no descriptor to spare for reading the
 * file's last bytes. Without `O_NONBLOCK`, a pipe that nobody reads would block a thread.
 */
function open(path: string, flags: number): Promise<number> {
  const as = (access: number) => onDisk(dirname(path), 'open', [path, access | O_APPEND | O_NONBLOCK | flags])
  return as(O_RDWR).catch((error) => (codeOf(error) === 'EACCES' ? as(O_WRONLY) : Promise.reject(error)))
}

async function makeFolder(folder: string, provisional: Set<string>): Promise<void> {
  const make = () => onDisk(dirname(folder), 'mkdir', [folder]).then(() => provisional.add(folder), unless('EEXIST'))
  await make().catch(async (error) => {
    if (codeOf(error) !== 'ENOENT' || folder === dirname(folder)) throw error
    await makeFolder(dirname(folder), provisional)
    await make()
  })
}

function unless(code: string): (error: unknown) => undefined {
  return (error) => {
    if (codeOf(error) !== code) throw error
  }
}
