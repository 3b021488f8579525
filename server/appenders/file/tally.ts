import type { Printout } from './printout.js'

/** Counts the events that an appender has taken and not yet written, even when a batch is only partly written. */
export class Tally {
  /** How many bytes of the current batch have reached a file. */
  bytesWritten = 0
  #events = 0
  #inHand: Printout | undefined

  /** An event of which only some bytes reached the file counts as unwritten. */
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

  /** Ends the current batch when the appender is abandoned. The events that it did not write stay in `unwritten`. */
  giveUp(): void {
    this.#events = this.unwritten
    this.#inHand = undefined
  }

  /** Removes the whole current batch from the count, and gives the number of its events that were not written. */
  settle(): number {
    const length = this.#inHand?.length ?? 0
    const missing = length - (this.#events - this.unwritten)
    this.#events -= length
    this.#inHand = undefined
    return missing
  }
}
