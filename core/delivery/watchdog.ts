import { WAITING_INTERVAL_MS } from '../formats/java/replies.js'
import { LONGEST_TIMER_MS } from '../text/quantities.js'

export interface WatchdogOptions {
  /** The time for one attempt to connect, in milliseconds. The other times follow from it. */
  readonly connectionTimeout: number
  /** No event has been delivered for this many milliseconds. It is called once for each such wait. */
  delayed(time: number): void
  /** Whether the connection to a server that has fallen silent should be given up. It never rejects. */
  shouldLeave(): Promise<boolean>
  leave(time: number): void
}

const DELAY_TIMEOUTS = 2
const SILENCE_TIMEOUTS = 12
/** A server that is running sends at least one waiting frame within this time. */
const GRACE_MS = 2 * WAITING_INTERVAL_MS

/**
 * Watches a connection while events are under way. Leaving the connection would send those events twice, so a slow
 * server is only reported. If the server falls silent, the watchdog asks `shouldLeave`, and disregards the answer if
 * the server speaks in the meantime.
 */
export class Watchdog {
  readonly #options: WatchdogOptions
  #delay: NodeJS.Timeout | undefined
  #silence: NodeJS.Timeout | undefined

  constructor(options: WatchdogOptions) {
    this.#options = options
  }

  /** Starts both clocks afresh. */
  restart(): void {
    const time = this.#time(DELAY_TIMEOUTS)
    clearTimeout(this.#delay)
    this.#delay = setTimeout(() => this.#options.delayed(time), time).unref()
    this.#awaitWord()
  }

  /** The server has said that it is still there. */
  heard(): void {
    if (this.#silence) this.#awaitWord()
  }

  stop(): void {
    clearTimeout(this.#delay)
    clearTimeout(this.#silence)
    this.#delay = this.#silence = undefined
  }

  #awaitWord(): void {
    const time = Math.max(this.#time(SILENCE_TIMEOUTS), GRACE_MS)
    const silence = setTimeout(async () => {
      const leaves = await this.#options.shouldLeave()
      if (this.#silence !== silence) return
      // The server may have just woken up and accepted the probe, so it gets a moment to speak on this connection too.
      if (leaves) this.#silence = setTimeout(() => this.#options.leave(time), GRACE_MS).unref()
      else this.#awaitWord()
    }, time).unref()
    clearTimeout(this.#silence)
    this.#silence = silence
  }

  #time(timeouts: number): number {
    return Math.min(timeouts * this.#options.connectionTimeout, LONGEST_TIMER_MS)
  }
}
