// Follows the files of one appender, or of one sifted value. A file is known by its inode. A rollover that compresses
// or copies a file gives its text a new inode, where the text is recognized by its first bytes.
import fs from 'node:fs'
import { type FileErrorHandler, isFileMissing } from '../files/listing.js'
import { isCompressed } from '../files/read.js'
import type { LogFileFormat } from '../files/records.js'
import { openSnapshotFile, type SnapshotFile } from '../files/snapshot.js'
import type { RecordSink } from '../records/splitter.js'
import { plainHead, startsWith, TextPosition, textHead } from './position.js'

/** A file that has left the listing is still read until it has been quiet so long, as its writer may not know yet. */
const LINGER_MS = 5000
/** So many files that have left the listing are remembered, in case they return under another name. */
const MAX_MISSING = 64

interface KnownFile {
  /** Undefined for a compressed file, which never grows. */
  readonly position?: TextPosition
  /** Open while the file may grow, so that its last events can be read even if it is deleted or moved away. */
  fd?: number | undefined
  /** Whether the file has been read, with its last record, since a newer file took its place. */
  isSettled?: boolean
}

const identityOf = ({ dev, ino, birthtimeMs }: fs.Stats): string => `${dev} ${ino} ${birthtimeMs}`

export class FollowedFileSet {
  readonly #format: LogFileFormat
  readonly #onError: FileErrorHandler
  readonly #known = new Map<string, KnownFile>()
  #listed = new Set<string>()

  constructor(format: LogFileFormat, onError: FileErrorHandler) {
    this.#format = format
    this.#onError = onError
  }

  /** Notes a file that the search for stored events reads. For a plain file, returns how to read its end. */
  adopt(fd: number): ((start: number, sink: RecordSink) => Promise<void>) | undefined {
    const [identity, head] = [identityOf(fs.fstatSync(fd)), plainHead(fd)]
    this.#known.set(identity, {})
    if (isCompressed(head)) return undefined
    return async (start, sink) => {
      const position = new TextPosition(this.#format, head, start)
      this.#known.set(identity, { position })
      await position.readPlain(fd, sink, false)
      if (startsWith(plainHead(fd), head)) position.head = plainHead(fd)
    }
  }

  /** Passes on what has been written since the last call. Takes the files oldest first, and closes their descriptors. */
  async read(files: readonly SnapshotFile[], sink: RecordSink): Promise<void> {
    this.#listed = new Set(files.map(({ stats }) => identityOf(stats)))
    // The live file is checked first, since the rest of a truncated file is in a copy that is listed before it.
    for (const { fd, stats } of files) if (fd !== undefined) this.#checkHead(identityOf(stats), fd)
    await this.#readMissing(sink)
    for (const file of files) {
      try {
        await this.#readFile(file, file === files.at(-1), sink)
      } catch (error) {
        // A file that has moved since the listing is in the next listing.
        if (!isFileMissing(error)) this.#onError(file.path, error)
      }
    }
  }

  async #readFile(file: SnapshotFile, isNewest: boolean, sink: RecordSink): Promise<void> {
    const listed = this.#known.get(identityOf(file.stats))
    const isRead = listed && (!listed.position || listed.position.offset === file.stats.size)
    if (isRead && listed.isSettled && file.fd === undefined) return
    let fd: number | undefined = openSnapshotFile(file).fd
    try {
      const identity = identityOf(fs.fstatSync(fd))
      // The file may have been compressed since the listing.
      if (identity !== identityOf(file.stats)) this.#listed.delete(identityOf(file.stats))
      this.#listed.add(identity)
      this.#checkHead(identity, fd)
      const known = this.#known.get(identity) ?? (await this.#learn(identity, fd, file.isLive, sink))
      if (!known) return
      await known.position?.readPlain(fd, sink, !isNewest)
      close(known)
      known.isSettled = !isNewest || !known.position
      if (!known.isSettled) [known.fd, fd] = [fd, undefined]
    } finally {
      if (fd !== undefined) fs.closeSync(fd)
    }
  }

  /** Finds where to go on in a new inode, and reads it if it is compressed. Skips a copy of a file that is still there. */
  async #learn(identity: string, fd: number, isLive: boolean, sink: RecordSink): Promise<KnownFile | undefined> {
    const head = await textHead(fd)
    let original: [identity: string, file: KnownFile] | undefined
    for (const [other, file] of isLive ? [] : this.#known) {
      const otherHead = file.position?.head
      if (!otherHead?.length) continue
      if (this.#listed.has(other)) {
        if (startsWith(otherHead, head)) return undefined
      } else if (startsWith(head, otherHead) && otherHead.length >= (original?.[1].position?.head.length ?? 0)) {
        original = [other, file]
      }
    }
    if (original) {
      close(original[1])
      this.#known.delete(original[0])
    }
    const position = original?.[1].position ?? new TextPosition(this.#format, head)
    position.head = head
    const known = isCompressed(plainHead(fd)) ? {} : { position }
    this.#known.set(identity, known)
    if (!known.position) await position.readCompressed(fd, sink)
    return known
  }

  /** If a file has been truncated, its former text counts as missing, and its inode as new. */
  #checkHead(identity: string, fd: number): void {
    const known = this.#known.get(identity)
    if (!known?.position) return
    const head = plainHead(fd)
    if (startsWith(head, known.position.head) && fs.fstatSync(fd).size >= known.position.offset) {
      known.position.head = head
      return
    }
    close(known)
    this.#known.delete(identity)
    this.#known.set(`${identity} truncated at ${performance.now()}`, known)
  }

  async #readMissing(sink: RecordSink): Promise<void> {
    const missing = [...this.#known].filter(([identity]) => !this.#listed.has(identity))
    for (const [at, [identity, known]] of missing.entries()) {
      const { position, fd } = known
      if (position && fd !== undefined) {
        await position.readPlain(fd, sink, true)
        if (Date.now() - position.grewAt > LINGER_MS) close(known)
      } else position?.flushIfQuiet(sink)
      if (at < missing.length - MAX_MISSING && known.fd === undefined) this.#known.delete(identity)
    }
  }
}

function close(known: KnownFile): void {
  if (known.fd !== undefined) fs.closeSync(known.fd)
  known.fd = undefined
}
