import type { Printout } from './printout.js'

/** Counts the events that an appender has taken and not yet written, to the byte within the batch in hand. */
export class Tally {
  /** How many bytes of the batch in hand are in a file. */
  bytesWritten = 0
  #events = 0
  #inHand: Printout | undefined

  /** An event that is cut short is not written. */
  get unwritten(): number {
    let whole = 0
    let left = this.bytesWritten
    for (const size of this.#inHand?.sizes ?? []) {
      left -= size
      if (left < 0) break
      whole++
    }
    return this.#events - whole
  }

  add(): void {
    this.#events++
  }

  begin(batch: Printout): void {
    this.#inHand = batch
    this.bytesWritten = 0
  }

  /** Takes off the books only what is written of the batch in hand, as the rest never will be. */
  giveUp(): void {
    this.#events = this.unwritten
    this.#inHand = undefined
  }

  /** Takes the batch in hand off the books, and gives the number of its events that were not written. */
  settle(): number {
    const length = this.#inHand?.length ?? 0
    const missing = length - (this.#events - this.unwritten)
    this.#events -= length
    this.#inHand = undefined
    return missing
  }
}
