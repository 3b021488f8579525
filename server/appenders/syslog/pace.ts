import { setTimeout as sleep } from 'node:timers/promises'

/** A small part of the 208 KB that Linux keeps for a socket, so that a server may miss several turns. */
const BURST_BYTES = 16 * 1024
const PAUSE_MS = 10

/** Spreads a backlog over time. UDP has no flow control, and a server discards what overflows its socket's buffer. */
export class Pace {
  #allowance = BURST_BYTES

  /** New events earn their own allowance, so that the backlog shrinks however fast they come. */
  allow(bytes: number): void {
    this.#allowance += bytes
  }

  async spend(bytes: number): Promise<void> {
    this.#allowance -= bytes
    while (this.#allowance < 0) {
      await sleep(PAUSE_MS)
      this.#allowance += BURST_BYTES
    }
  }
}
