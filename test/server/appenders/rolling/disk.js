// Faults of a disk, put into the file operations that the chores use.
import fs from 'node:fs'

/** Until the test ends, `replacement(original, ...args)` stands in for a method. */
export function replace(t, owner, name, replacement) {
  const original = owner[name]
  owner[name] = function (...args) {
    return replacement(original.bind(this), ...args)
  }
  t.teardown(() => {
    owner[name] = original
  })
}

/** Makes compression under this folder hang until `release`. `reached` resolves once one does. */
export function hangCompression(t, dir) {
  const hang = {}
  const released = new Promise((resolve) => Object.assign(hang, { release: resolve }))
  hang.reached = new Promise((reach) => {
    replace(t, fs.promises, 'open', async (open, path, ...rest) => {
      if (path.startsWith(dir) && path.endsWith('.part')) {
        reach()
        await released
      }
      return open(path, ...rest)
    })
  })
  t.teardown(hang.release)
  return hang
}

/** Lets no archive be written, as on a full disk. */
export function fillDisk(t) {
  replace(t, fs.promises, 'open', async (open, path, ...rest) => {
    const handle = await open(path, ...rest)
    const full = Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })
    if (path.endsWith('.part')) handle.writeFile = () => Promise.reject(full)
    return handle
  })
}
