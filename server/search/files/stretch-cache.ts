// Remembers which times each finished archive holds, and where. It is a cache: whatever goes wrong here is ignored.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import type { Stretch } from '../stretches.js'
import type { LogFileEntry } from './listing.js'

const VERSION = 3
const MAX_ENTRIES = 50_000

type Stored = [identity: string, stretches: readonly Stretch[]]

const isStretch = (numbers: Stretch): boolean => numbers.length === 4 && numbers.every(Number.isFinite)

const identityOf = ({ path, stats }: LogFileEntry): string =>
  [path, stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join(' ')

/** The service's own folder under systemd, and otherwise the user's. */
const cacheFolder = (): string =>
  process.env.CACHE_DIRECTORY || path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'tlslogd')

export class StretchCache {
  readonly #name: string
  readonly #known = new Map<string, readonly Stretch[]>()
  #changed = false

  /** `layout` is all that decides which times are read from a file. The system's zone does too. */
  constructor(layout: unknown) {
    const zone = [0, 6].map((month) => new Date(2026, month).toString())
    this.#name = `${createHash('sha256')
      .update(JSON.stringify([VERSION, layout, zone]))
      .digest('hex')
      .slice(0, 32)}.json`
    try {
      const stored: Stored[] = JSON.parse(fs.readFileSync(path.join(cacheFolder(), this.#name), 'utf8'))
      for (const [identity, stretches] of stored) if (stretches.every(isStretch)) this.#known.set(identity, stretches)
    } catch {
      // There is none yet, or it is damaged.
    }
  }

  get(file: LogFileEntry): readonly Stretch[] | undefined {
    return this.#known.get(identityOf(file))
  }

  set(file: LogFileEntry, stretches: readonly Stretch[]): void {
    this.#known.set(identityOf(file), stretches)
    this.#changed = true
  }

  save(): void {
    if (!this.#changed) return
    const stored: Stored[] = [...this.#known]
    try {
      const file = path.join(cacheFolder(), this.#name)
      fs.mkdirSync(cacheFolder(), { recursive: true, mode: 0o700 })
      fs.writeFileSync(`${file}.${process.pid}`, JSON.stringify(stored.slice(-MAX_ENTRIES)), { mode: 0o600 })
      fs.renameSync(`${file}.${process.pid}`, file)
    } catch {
      // The next search reads the archives again.
    }
  }
}
