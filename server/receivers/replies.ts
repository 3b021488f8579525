import {
  acknowledgement,
  refusalFrame,
  rejectionFrame,
  skipFrame,
  waitingFrame,
} from '../../core/formats/java/replies.js'
import type { Link } from '../net/link.js'
import type { Producer } from '../routing/producer.js'

/** What the server says to one client that asked for acknowledgements. Events are counted from the connection's start. */
export class ReplyWriter {
  readonly #link: Link
  readonly #producer: Producer
  #promised = 0
  #acknowledged = 0
  #lastWords: Buffer | undefined

  constructor(link: Link, producer: Producer) {
    this.#link = link
    this.#producer = producer
  }

  /** Tells the client that it has been admitted, and that this server speaks up while it keeps a client waiting. */
  greet(): void {
    this.#link.write(Buffer.concat([acknowledgement(0), waitingFrame()]))
  }

  /** Acknowledges the events so far once they are settled, after naming each that was rejected. */
  acknowledge(): void {
    const { count } = this.#producer
    if (count === this.#promised) return
    this.#promised = count
    this.#producer.whenSettled((rejections) => {
      this.#acknowledged = count
      const skips = rejections.map(({ number, reason }) => skipFrame(number, reason))
      this.#link.write(Buffer.concat([...skips, acknowledgement(count)]))
    })
  }

  /** Says that the server is alive, if it owes an acknowledgement or has events that are still to be read. */
  reassure(hasUnread: boolean): void {
    if (hasUnread || this.#acknowledged < this.#promised) this.#link.write(waitingFrame())
  }

  /** Notes the reason that `end` is to give. `ofEvent` blames the first event that is not acknowledged. */
  refuse(reason: string, ofEvent: boolean): void {
    this.#lastWords = Buffer.concat([...(ofEvent ? [rejectionFrame()] : []), refusalFrame(reason)])
  }

  /** Acknowledges the last events once they are written, and then closes the link in order. */
  end(onEnded: () => void): void {
    this.acknowledge()
    this.#producer.whenSettled(() => {
      if (this.#lastWords) this.#link.write(this.#lastWords)
      this.#link.end()
      onEnded()
    })
  }
}
