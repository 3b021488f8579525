import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { codeOf, messageOf } from '../../core/errors.js'
import type { Peer } from '../../core/event/event.js'
import { verifiedName } from '../../core/query/query.js'
import type { Reporter } from '../../core/status.js'
import { formatSize } from '../../core/text/quantities.js'
import { DAY_MS } from '../../core/time/units.js'

const WARNING_SHARE = 0.8
const SAVE_MS = 5000
/** Further clients share one count, so that clients cannot make the counts outgrow the memory. */
const MAX_CLIENTS = 100_000
const OTHERS = 'the clients beyond the first 100,000'

/** Where a server keeps its counts. Each configuration file has counts of its own. */
export function quotaFileOf(configuration: string | undefined): string {
  const { STATE_DIRECTORY, CACHE_DIRECTORY, XDG_STATE_HOME } = process.env
  const own = STATE_DIRECTORY?.split(':')[0] || CACHE_DIRECTORY
  const folder = own || path.join(XDG_STATE_HOME || path.join(os.homedir(), '.local', 'state'), 'tlslogd')
  const id = createHash('sha256').update(path.resolve(configuration ?? '.'))
  return path.join(folder, `quota-${id.digest('hex').slice(0, 12)}.json`)
}

/** Counts what each client sends in a day of UTC, against `maxBytesPerDay`. The counts outlive a restart. */
export class DailyQuota {
  limit: number
  readonly #file: string
  readonly #status: Reporter
  readonly #timer = setInterval(() => this.#tick(), SAVE_MS).unref()
  #day = Math.floor(Date.now() / DAY_MS)
  /** By verified name, or by `@` and the address for a client without one. */
  #used = new Map<string, number>()
  #isSaved = true
  #saving = Promise.resolve()

  constructor(limit: number, file: string, status: Reporter) {
    this.limit = limit
    this.#file = file
    this.#status = status
    try {
      const { day, used } = JSON.parse(fs.readFileSync(file, 'utf8'))
      if (day === this.#day) this.#used = new Map<string, number>(used)
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') status.warn(`today's counts begin at 0, since ${file} cannot be read`, 'E_READ')
    }
  }

  /** Counts an event of this weight. Returns the reason if the event must be rejected instead. */
  charge(peer: Peer, weight: number): string | undefined {
    const own = verifiedName(peer) || `@${peer.address}`
    const client = this.#used.size < MAX_CLIENTS || this.#used.has(own) ? own : OTHERS
    const before = this.#used.get(client) ?? 0
    const after = before + weight
    const name = () => client.replace(/^@/, '')
    if (after > this.limit) {
      const reason = `${name()} has used up its ${formatSize(this.limit)} for today`
      const fix = 'its events are rejected until midnight UTC, unless you raise <maxBytesPerDay> and reload'
      this.#status.error(`${reason}; ${fix}`, 'E_LIMIT')
      return `${reason} (maxBytesPerDay)`
    }
    this.#used.set(client, after)
    this.#isSaved = false
    if (before < WARNING_SHARE * this.limit && after >= WARNING_SHARE * this.limit) {
      this.#status.warn(`${name()} has sent 80% of its <maxBytesPerDay> of ${formatSize(this.limit)}`, 'E_LIMIT')
    }
    return undefined
  }

  /** Never rejects. */
  close(): Promise<void> {
    clearInterval(this.#timer)
    this.#tick()
    return this.#saving
  }

  #tick(): void {
    const day = Math.floor(Date.now() / DAY_MS)
    if (day !== this.#day) this.#used.clear()
    this.#day = day
    if (!this.#isSaved) this.#saving = this.#saving.then(() => this.#save())
  }

  async #save(): Promise<void> {
    if (this.#isSaved) return
    this.#isSaved = true
    const [file, part] = [this.#file, `${this.#file}.part`]
    try {
      await fs.promises.mkdir(path.dirname(file), { recursive: true, mode: 0o700 })
      await fs.promises.writeFile(part, JSON.stringify({ day: this.#day, used: [...this.#used] }), { mode: 0o600 })
      await fs.promises.rename(part, file)
    } catch (error) {
      const fix = 'set STATE_DIRECTORY to a folder that the server can write'
      this.#status.error(`a restart will forget today's counts (${messageOf(error)}); ${fix}`, 'E_WRITE')
    }
  }
}
