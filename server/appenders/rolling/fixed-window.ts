import fs from 'node:fs/promises'
import { basename } from 'node:path'
import { TlslogdError } from '../../../core/errors.js'
import { compileDate } from '../../../core/time/date/format.js'
import type { AppenderContext } from '../../routing/appender.js'
import type { LogFile } from '../file/log-file.js'
import { type ArchivePattern, Archives, belongsToOtherPattern } from './archives.js'
import { ignoreNotFound } from './move.js'
import { type FileNamePattern, type NameToken, renderFileName } from './pattern.js'
import type { RollingPolicy, RolloverHandler } from './policy.js'

interface FixedWindowOptions extends ArchivePattern {
  readonly file: string
  readonly minIndex: number
  readonly maxIndex: number
  readonly maxFileSize: number
}

/** One index of the window: its uncompressed path, and the suffixes with which a file exists there. */
interface Slot {
  readonly path: string
  readonly existing: readonly string[]
}

/** Rolls over by size into a fixed number of archives, of which the lowest index is the newest. */
export function fixedWindowPolicy(options: FixedWindowOptions): RollingPolicy {
  return {
    pattern: options.pattern,
    maxFileSize: options.maxFileSize,
    window: { minIndex: options.minIndex, maxIndex: options.maxIndex },
    endOf: () => Number.POSITIVE_INFINITY,
    firstPath: () => options.file,
    start: (active, context) => startRoller(options, active, context),
  }
}

function startRoller(options: FixedWindowOptions, active: LogFile, context: AppenderContext): RolloverHandler {
  const { pattern, file, minIndex, maxIndex } = options
  const archives = new Archives(options, active, context)
  const { files, maintenance } = archives
  // A slot's file may be uncompressed, while its compression is pending or keeps failing.
  const suffixes = ['', ...pattern.suffixes]

  async function compressPending(): Promise<void> {
    for (const { path, index, copy } of await archives.list('plain')) {
      const isInWindow = index >= minIndex && index <= maxIndex && copy === 0
      if (isInWindow) await archives.compress(path, (modified) => zipEntryName(pattern, modified))
    }
  }

  /** Returns undefined if the name belongs to another appender or to no regular file. The window skips such a slot. */
  async function slotAt(index: number): Promise<Slot | undefined> {
    const path = renderFileName(pattern.tokens, 0, index)
    if (files.isReserved(path) || belongsToOtherPattern(pattern, files, index)) return undefined
    const existing: string[] = []
    for (const suffix of suffixes) {
      const stats = await ignoreNotFound(fs.lstat(path + suffix))
      if (stats && archives.isProtected(path + suffix, stats)) return undefined
      if (stats) existing.push(suffix)
    }
    return { path, existing }
  }

  /** Shifts only as far as the first gap, so that a rollover which failed halfway costs no archive when repeated. */
  async function shift(): Promise<void> {
    const slots: Slot[] = []
    for (let index = minIndex; index <= maxIndex && slots.at(-1)?.existing.length !== 0; index++) {
      const slot = await slotAt(index)
      if (slot) slots.push(slot)
    }
    let free = slots.pop()
    if (!free) throw new TlslogdError('E_WRITE', `other files have all the names that ${pattern.key} gives`)
    for (const suffix of free.existing) {
      await archives.delete(free.path + suffix, `it is the oldest of a window that ends at <maxIndex> (${maxIndex})`)
    }
    for (const slot of slots.reverse()) {
      for (const suffix of slot.existing) await archives.move(slot.path + suffix, free.path + suffix)
      free = slot
    }
    await archives.move(file, free.path)
  }

  maintenance.request(compressPending, false)
  return {
    async nextPath() {
      await archives.waitForDisk(0)
      return file
    },
    async archive() {
      await maintenance.locked(() => files.withStableArchives(shift))
      maintenance.request(compressPending, false)
      maintenance.reportStall()
    },
    close: () => maintenance.close(),
  }
}

/** As in logback, the time stands in for the index, which changes at every rollover. */
function zipEntryName({ tokens }: FileNamePattern, time: number): string {
  const stamp: NameToken = { kind: 'text', text: compileDate('yyyy-MM-dd_HHmm', {})(Math.floor(time)) }
  const stamped = tokens.map((token) => (token.kind === 'index' ? stamp : token))
  return basename(renderFileName(stamped, time, 0))
}
