import fs from 'node:fs'
import { basename, dirname } from 'node:path'
import { TlslogdError } from '../../../core/errors.js'
import type { AppenderContext } from '../appender.js'
import { isGone, type LogFile } from '../file/log-file.js'
import { explain } from '../file/outage.js'
import { Archives } from './archives.js'
import { exists, move, unlessGone } from './move.js'
import { type ArchiveNames, duplicateName } from './names.js'
import { type FileNamePattern, render } from './pattern.js'
import type { Periods } from './periods.js'
import type { Roller, RollingPolicy } from './policy.js'
import { findExpired, type Retention } from './retention.js'

interface TimeBasedOptions {
  readonly pattern: FileNamePattern
  readonly names: ArchiveNames
  readonly periods: Periods
  /** Without a `<file>`, events go straight to the name that the pattern gives. */
  readonly file: string | undefined
  readonly maxFileSize: number
  readonly retention: Retention | undefined
  readonly cleanHistoryOnStart: boolean
}

/** Rolls over by time, and by size too if the pattern has an index. The folder is the only memory of the index. */
export function timeBasedPolicy(options: TimeBasedOptions): RollingPolicy {
  const { pattern, periods, file, maxFileSize } = options
  return {
    pattern,
    maxFileSize,
    endOf: (time) => periods.endOf(time),
    firstPath: (time) => file ?? latestPath(options, time, pattern.hasIndex ? listNow(folderOf(pattern, time)) : []),
    start: (active, context) => startRoller(options, active, context),
  }
}

function startRoller(options: TimeBasedOptions, active: LogFile, context: AppenderContext): Roller {
  const { pattern, periods, file, retention } = options
  const archives = new Archives(pattern, options.names, active, context)
  const list = async (time: number) =>
    (pattern.hasIndex && (await unlessGone(fs.promises.readdir(folderOf(pattern, time))))) || []

  async function clean(now: number): Promise<void> {
    if (!retention) return
    for (const path of await findExpired(await archives.list(), retention, periods, now)) await archives.remove(path)
  }

  // Rollovers can come faster than the chores get done, and one round that has yet to begin serves them all.
  let tidyWaiting = false
  function tidy(cleaning: boolean): void {
    if (tidyWaiting) return
    tidyWaiting = cleaning
    archives.later(async () => {
      if (cleaning) tidyWaiting = false
      await archives.compress((path) => basename(path))
      if (cleaning) await clean(context.now())
    })
  }

  async function freeName(time: number): Promise<string> {
    const own = render(pattern.tokens, time, highestIndex(options, time, await list(time)) + 1)
    for (let copy = 0; ; copy++) {
      const name = duplicateName(own, copy)
      if ((await exists(name)) || (await exists(name + pattern.compression))) continue
      if (copy > 0)
        context.status.warn(`the archive ${own}${pattern.compression} exists, so this one is called ${name}`)
      return name
    }
  }

  tidy(options.cleanHistoryOnStart)
  return {
    async nextPath(time, full) {
      if (file) return file
      const names = await list(time)
      return full
        ? render(pattern.tokens, time, highestIndex(options, time, names) + 1)
        : latestPath(options, time, names)
    },
    async archive(time) {
      if (file && (await unlessGone(fs.promises.stat(file)))?.size) await move(file, await freeName(time))
      tidy(true)
    },
    close: () => archives.close(),
  }
}

const folderOf = ({ tokens }: FileNamePattern, time: number): string => dirname(render(tokens, time, 0))

/** The highest index of this period among the names in its folder, or -1. */
function highestIndex({ pattern }: TimeBasedOptions, time: number, names: readonly string[]): number {
  const at = pattern.tokens.findIndex(({ kind }) => kind === 'index')
  const prefix = basename(`${render(pattern.tokens.slice(0, at), time, 0)}_`).slice(0, -1)
  let highest = -1
  for (const name of names) {
    const digits = (name.startsWith(prefix) && /^\d{1,20}/.exec(name.slice(prefix.length))?.[0]) || ''
    // The text after %i may itself begin with a digit.
    for (let length = digits.length; length > 0; length--) {
      const index = Number(digits.slice(0, length))
      if (index <= highest || !Number.isSafeInteger(index + 1)) continue
      const plain = basename(render(pattern.tokens, time, index))
      if (name === plain || name === plain + pattern.compression) highest = index
    }
  }
  return highest
}

/** Carries on in the period's last file, unless that has been compressed. */
function latestPath(options: TimeBasedOptions, time: number, names: readonly string[]): string {
  const { tokens, compression } = options.pattern
  const highest = highestIndex(options, time, names)
  const last = render(tokens, time, Math.max(0, highest))
  return compression && names.includes(basename(last) + compression) ? render(tokens, time, highest + 1) : last
}

function listNow(folder: string): string[] {
  try {
    return fs.readdirSync(folder)
  } catch (cause) {
    if (isGone(cause)) return []
    throw new TlslogdError('E_WRITE', `cannot look for archives in ${folder}: ${explain(cause)}`, { cause })
  }
}
