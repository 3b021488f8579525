import fs from 'node:fs/promises'
import { basename } from 'node:path'
import { TlslogdError } from '../../../core/errors.js'
import { type FolderListing, splitPath } from '../../files/folder-index.js'
import type { FileRegistry } from '../../files/registry.js'
import type { AppenderContext } from '../../routing/appender.js'
import type { LogFile } from '../file/log-file.js'
import { explainFileError } from '../file/write-retrier.js'
import { type Archive, type ArchivePattern, Archives, belongsToOtherPattern } from './archives.js'
import { exists, ignoreNotFound } from './move.js'
import { duplicateName } from './name-parser.js'
import { type Periods, renderFileName } from './pattern.js'
import type { RollingPolicy, RolloverHandler } from './policy.js'

interface TimeBasedOptions extends ArchivePattern {
  readonly periods: Periods
  /** Without a `<file>`, events go straight to the name that the pattern gives. */
  readonly file: string | undefined
  readonly maxFileSize: number
  readonly retention: Retention | undefined
  readonly cleanHistoryOnStart: boolean
}

/** The file of a period with the highest index, which is -1 if there is none. */
interface LastArchive {
  readonly index: number
  readonly compressed: boolean
}

const NONE: LastArchive = { index: -1, compressed: false }

/** Rolls over by time, and by size too if the pattern has `%i`. The next index is found from the files on disk. */
export function timeBasedPolicy(options: TimeBasedOptions): RollingPolicy {
  const { pattern, periods, file, maxFileSize } = options
  return {
    pattern,
    maxFileSize,
    endOf: (time) => periods.endOf(time),
    firstPath: (time, files) => file ?? pathToResume(options, files, time),
    start: (active, context) => startRoller(options, active, context),
  }
}

function startRoller(options: TimeBasedOptions, active: LogFile, context: AppenderContext): RolloverHandler {
  const { pattern, periods, file, retention } = options
  const archives = new Archives(options, active, context)
  const { files, maintenance } = archives
  let previous = { path: active.path, owner: context.id, size: 0 }

  /** Compresses every uncompressed archive, including those left by an earlier run, and then applies retention. */
  async function maintain(withRetention: boolean): Promise<void> {
    for (const { path } of await archives.list('plain')) await archives.compress(path, () => basename(path))
    if (!withRetention || !retention) return
    await applyRetention(archives, { retention, periods, compresses: pattern.compression !== '', now: context.now() })
  }

  async function freeName(time: number): Promise<string> {
    const own = renderFileName(pattern.tokens, time, (await findLast(options, files, time)).index + 1)
    for (let copy = 0; ; copy++) {
      const name = duplicateName(own, copy)
      if (files.isReserved(name) || (await exists(name)) || (await exists(name + pattern.compression))) continue
      if (copy > 0)
        context.status.warn(`the archive ${own}${pattern.compression} exists, so this one is called ${name}`)
      return name
    }
  }

  maintenance.request(maintain, options.cleanHistoryOnStart)
  return {
    async nextPath(time, full) {
      await archives.waitForDisk(time)
      if (file) return file
      previous = { path: active.path, owner: context.id, size: active.size }
      const last = await findLast(options, files, time)
      return full ? renderFileName(pattern.tokens, time, last.index + 1) : resumedPath(options, files, time, last)
    },
    async archive(time) {
      if (file && (await ignoreNotFound(fs.stat(file)))?.size) await archives.move(file, await freeName(time))
      if (!file && previous.path !== active.path) files.record('archived', previous)
      const throttled = maintenance.throttle()
      maintenance.request(maintain, true)
      await throttled
    },
    close: () => maintenance.close(),
  }
}

const folderOf = ({ pattern }: ArchivePattern, time: number): string =>
  splitPath(renderFileName(pattern.tokens, time, 0))[0]

function lastListed(naming: ArchivePattern, files: FileRegistry, time: number, listing: FolderListing): LastArchive {
  const { pattern, names } = naming
  const folder = folderOf(naming, time)
  const before = pattern.tokens.slice(
    0,
    pattern.tokens.findIndex(({ kind }) => kind === 'index'),
  )
  const prefix = renderFileName(before, time, 0).slice(folder.length)
  let last = NONE
  for (const name of listing.candidates(names.levels.at(-1) ?? [])) {
    const digits = (name.startsWith(prefix) && /^\d{1,15}/.exec(name.slice(prefix.length))?.[0]) || ''
    // The text after %i may itself begin with a digit.
    for (let length = digits.length; length > 0; length--) {
      const index = Number(digits.slice(0, length))
      if (index < last.index) continue
      const plain = renderFileName(pattern.tokens, time, index)
      const compressed = pattern.suffixes.some((suffix) => folder + name === plain + suffix)
      const isLater = compressed || (folder + name === plain && index > last.index)
      if (isLater && !belongsToOtherPattern(pattern, files, index)) last = { index, compressed }
    }
  }
  return last
}

/** Finds the period's last archive. It also probes the disk, as the cached listing may lack another process's files. */
async function findLast(naming: ArchivePattern, files: FileRegistry, time: number): Promise<LastArchive> {
  const { pattern, loadedAt } = naming
  if (!pattern.hasIndex) return NONE
  let last = lastListed(naming, files, time, await files.folders.read(folderOf(naming, time), loadedAt))
  for (;;) {
    const index = last.index + 1
    const plain = renderFileName(pattern.tokens, time, index)
    if (await exists(plain)) last = { index, compressed: false }
    else if (pattern.compression && (await exists(plain + pattern.compression))) last = { index, compressed: true }
    else return last
  }
}

async function pathToResume(naming: ArchivePattern, files: FileRegistry, time: number): Promise<string> {
  try {
    return resumedPath(naming, files, time, await findLast(naming, files, time))
  } catch (cause) {
    const folder = folderOf(naming, time)
    throw new TlslogdError('E_WRITE', `cannot look for archives in ${folder}: ${explainFileError(cause)}`, { cause })
  }
}

/** The path to append to: the period's last file, or the next index if that file is compressed or being compressed. */
function resumedPath(
  { pattern }: ArchivePattern,
  files: FileRegistry,
  time: number,
  { index, compressed }: LastArchive,
): string {
  const path = renderFileName(pattern.tokens, time, Math.max(0, index))
  return compressed || files.isCompressing(path) ? renderFileName(pattern.tokens, time, index + 1) : path
}

export interface Retention {
  /** How many periods before the current one are kept. */
  readonly maxHistory: number
  /** 0 for no cap. */
  readonly totalSizeCap: number
}

interface RetentionOptions {
  readonly retention: Retention
  readonly periods: Periods
  /** Whether the pattern asks for compression. */
  readonly compresses: boolean
  readonly now: number
}

/** Deletes the archives that are too old, or beyond the cap when counted from the newest. The oldest goes first. */
async function applyRetention(
  archives: Archives,
  { retention, periods, compresses, now }: RetentionOptions,
): Promise<void> {
  const { maxHistory, totalSizeCap } = retention
  const known: (Archive & { time: number; size: number })[] = []
  for (const archive of await archives.list('all')) {
    const stats = archive.time === undefined || totalSizeCap > 0 ? await archives.examine(archive.path) : undefined
    // A file that awaits compression counts as empty, so that its uncompressed size causes no archive's deletion.
    const size = compresses && !archive.compressed ? 0 : (stats?.size ?? 0)
    known.push({ ...archive, size, time: archive.time ?? Math.floor(stats?.mtimeMs ?? now) })
  }
  known.sort((a, b) => a.time - b.time || a.index - b.index || a.copy - b.copy)
  const keptFrom = periods.startBefore(now, maxHistory, known[0]?.time ?? now)
  let total = known.reduce((sum, { size }) => sum + size, 0)
  for (const { path, time, size } of known) {
    if (time < keptFrom) await archives.expire(path, `it is older than <maxHistory> (${maxHistory}) allows`)
    else if (totalSizeCap > 0 && total > totalSizeCap && size > 0) {
      await archives.expire(path, `the archives take ${total} bytes, more than <totalSizeCap> (${totalSizeCap})`)
    }
    total -= size
  }
}
