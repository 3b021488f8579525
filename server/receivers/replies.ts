import {
  acknowledgement,
  refusalFrame,
  rejectionFrame,
  skipFrame,
  waitingFrame,
} from '../../core/formats/java/replies.js'
import type { Link } from '../net/link.js'
import type { Producer } from '../routing/producer.js'

/** Writes the replies to a client that asked for acknowledgements. Events are counted from the connection's start. */
export class ReplyWriter {
  readonly #link: Link
  readonly #producer: Producer
  #awaitingAck = 0
  #acknowledged = 0
  #finalFrames: Buffer | undefined

  constructor(link: Link, producer: Producer) {
    this.#link = link
    this.#producer = producer
  }

  /** Tells the client that it is admitted, and that this server sends heartbeats while acknowledgements are delayed. */
  greet(): void {
    this.#link.write(Buffer.concat([acknowledgement(0), waitingFrame()]))
  }

  /** Acknowledges the events so far once they are settled, after naming each that was rejected. */
  acknowledge(): void {
    const { count } = this.#producer
    if (count === this.#awaitingAck) return
    this.#awaitingAck = count
    this.#producer.whenSettled((rejections) => {
      this.#acknowledged = count
      const skips = rejections.map(({ number, reason }) => skipFrame(number, reason))
      this.#link.write(Buffer.concat([...skips, acknowledgement(count)]))
    })
  }

  /** Sends a heartbeat if an acknowledgement is outstanding or the client's events are still unread. */
  heartbeat(hasUnread: boolean): void {
    if (hasUnread || this.#acknowledged < this.#awaitingAck) this.#link.write(waitingFrame())
  }

  /** Stores the refusal that `end` sends. With `ofEvent`, the first unacknowledged event is named as the cause. */
  refuse(reason: string, ofEvent: boolean): void {
    this.#finalFrames = Buffer.concat([...(ofEvent ? [rejectionFrame()] : []), refusalFrame(reason)])
  }

  /** Acknowledges the last events once they are written, and then closes the link in order. */
  end(onEnded: () => void): void {
    this.acknowledge()
    this.#producer.whenSettled(() => {
      if (this.#finalFrames) this.#link.write(this.#finalFrames)
      this.#link.end()
      onEnded()
    })
  }
}
