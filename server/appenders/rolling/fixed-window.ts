import fs from 'node:fs/promises'
import { basename } from 'node:path'
import { compileDate } from '../../layouts/date/format.js'
import type { AppenderContext } from '../appender.js'
import type { LogFile } from '../file/log-file.js'
import { Archives } from './archives.js'
import { exists, move } from './move.js'
import type { ArchiveNames } from './names.js'
import { type FileNamePattern, render, type Token } from './pattern.js'
import type { Roller, RollingPolicy } from './policy.js'

interface FixedWindowOptions {
  readonly pattern: FileNamePattern
  readonly names: ArchiveNames
  readonly file: string
  readonly minIndex: number
  readonly maxIndex: number
  readonly maxFileSize: number
}

/** Rolls over by size into a fixed number of archives, of which the lowest index is the newest. */
export function fixedWindowPolicy(options: FixedWindowOptions): RollingPolicy {
  return {
    pattern: options.pattern,
    maxFileSize: options.maxFileSize,
    endOf: () => Number.POSITIVE_INFINITY,
    firstPath: () => options.file,
    start: (active, context) => startRoller(options, active, context),
  }
}

function startRoller(options: FixedWindowOptions, active: LogFile, context: AppenderContext): Roller {
  const { pattern, file, minIndex, maxIndex } = options
  const archives = new Archives(pattern, options.names, active, context)
  // A slot holds a plain file for as long as compression fails.
  const suffixes = [...new Set(['', pattern.compression])]
  const slot = (index: number) => render(pattern.tokens, 0, index)
  const compress = () => archives.later(() => archives.compress((_path, modified) => zipEntryName(pattern, modified)))

  async function isTaken(index: number): Promise<boolean> {
    for (const suffix of suffixes) if (await exists(slot(index) + suffix)) return true
    return false
  }

  /** Shifts only as far as the first gap, so that a rollover which failed halfway costs no archive when repeated. */
  async function freeFirstSlot(): Promise<void> {
    let free = minIndex
    while (free < maxIndex && (await isTaken(free))) free++
    for (const suffix of suffixes) await fs.rm(slot(free) + suffix, { force: true })
    for (let index = free; index > minIndex; index--) {
      for (const suffix of suffixes) {
        if (await exists(slot(index - 1) + suffix)) await move(slot(index - 1) + suffix, slot(index) + suffix)
      }
    }
  }

  compress()
  return {
    nextPath: async () => file,
    async archive() {
      await archives.exclusively(async () => {
        await freeFirstSlot()
        await move(file, slot(minIndex))
      })
      compress()
    },
    close: () => archives.close(),
  }
}

/** As in logback, the time stands in for the index, which changes at every rollover. */
function zipEntryName({ tokens }: FileNamePattern, time: number): string {
  const stamp: Token = { kind: 'text', text: compileDate('yyyy-MM-dd_HHmm', {})(Math.floor(time)) }
  const stamped = tokens.map((token) => (token.kind === 'index' ? stamp : token))
  return basename(render(stamped, time, 0))
}
