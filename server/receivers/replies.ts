import {
  acknowledgement,
  refusalFrame,
  rejectionFrame,
  skipFrame,
  waitingFrame,
} from '../../core/formats/java/replies.js'
import type { Link } from '../net/link.js'
import type { Intake } from '../routing/intake.js'

/** What the server says to one client that asked for acknowledgements. Events are counted from the connection's start. */
export class Replies {
  readonly #link: Link
  readonly #intake: Intake
  #handedOn = 0
  #written = 0
  #lastWords: Buffer | undefined

  constructor(link: Link, intake: Intake) {
    this.#link = link
    this.#intake = intake
  }

  /** Tells the client that it has been admitted, and that this server speaks up while it keeps a client waiting. */
  greet(): void {
    this.#link.write(Buffer.concat([acknowledgement(0), waitingFrame()]))
  }

  /** Acknowledges this many events, once they are written. */
  acknowledge(count: number): void {
    if (count === this.#handedOn) return
    this.#handedOn = count
    this.#intake.afterWrite(() => {
      this.#written = count
      this.#link.write(acknowledgement(count))
    })
  }

  skipped(number: number, reason: string): void {
    this.#link.write(skipFrame(number, reason))
  }

  /** Says that the server is alive, if it owes an acknowledgement or has events that are still to be read. */
  reassure(hasUnread: boolean): void {
    if (hasUnread || this.#written < this.#handedOn) this.#link.write(waitingFrame())
  }

  /** Notes the reason that `end` is to give. `ofEvent` blames the first event that is not acknowledged. */
  refuse(reason: string, ofEvent: boolean): void {
    this.#lastWords = Buffer.concat([...(ofEvent ? [rejectionFrame()] : []), refusalFrame(reason)])
  }

  /** Acknowledges the last events once they are written, and then closes the link in order. */
  end(count: number, onEnded: () => void): void {
    this.acknowledge(count)
    this.#intake.afterWrite(() => {
      if (this.#lastWords) this.#link.write(this.#lastWords)
      this.#link.end()
      onEnded()
    })
  }
}
