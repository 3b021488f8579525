/** A file, whatever names lead to it. */
export interface FileIdentity {
  readonly dev: number
  readonly ino: number
}

const holders = new Map<string, number>()

const keyOf = ({ dev, ino }: FileIdentity): string => `${dev}:${ino}`

/** Records that an appender has this file open. Gives the function to call when it lets go. */
export function markOpen(file: FileIdentity): () => void {
  const key = keyOf(file)
  holders.set(key, (holders.get(key) ?? 0) + 1)
  return () => {
    const left = (holders.get(key) ?? 1) - 1
    if (left === 0) holders.delete(key)
    else holders.set(key, left)
  }
}

/** Whether any appender of this process has the file open, so that it must not be compressed, moved or deleted. */
export const isOpen = (file: FileIdentity): boolean => holders.has(keyOf(file))
