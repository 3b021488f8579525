// Remembers the earliest and latest time in each finished archive. It is a cache: whatever goes wrong here is ignored.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import type { Span } from '../records/layout.js'
import type { LogFileEntry } from './listing.js'

const VERSION = 2
const MAX_ENTRIES = 50_000

type Stored = [identity: string, earliest: number, latest: number]

const identityOf = ({ path, stats }: LogFileEntry): string =>
  [path, stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join(' ')

/** The service's own folder under systemd, and otherwise the user's. */
const cacheFolder = (): string =>
  process.env.CACHE_DIRECTORY || path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'tlslogd')

export class SpanCache {
  readonly #name: string
  readonly #spans = new Map<string, Span>()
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
      for (const [identity, earliest, latest] of stored) {
        if (Number.isFinite(earliest) && Number.isFinite(latest)) this.#spans.set(identity, { earliest, latest })
      }
    } catch {
      // There is none yet, or it is damaged.
    }
  }

  get(file: LogFileEntry): Span | undefined {
    return this.#spans.get(identityOf(file))
  }

  set(file: LogFileEntry, span: Span): void {
    this.#spans.set(identityOf(file), span)
    this.#changed = true
  }

  save(): void {
    if (!this.#changed) return
    const stored = Array.from(this.#spans, ([identity, { earliest, latest }]): Stored => [identity, earliest, latest])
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
