import { DetectingDecoder } from '../../../core/formats/detect.js'
import {
  acknowledgement,
  refusalFrame,
  rejectionFrame,
  skipFrame,
  waitingFrame,
} from '../../../core/formats/java/replies.js'
import type { Fault, Session, SessionHost } from './session.js'
import { DecodingSession } from './stream.js'

/** The protocol `tlslogd/1`: a stream whose client asked for acknowledgements. Events are counted from its start. */
export class AcknowledgedSession extends DecodingSession implements Session {
  #awaitingAck = 0
  #acknowledged = 0

  /** Tells the client that it is admitted, and that this server sends heartbeats while acknowledgements are delayed. */
  constructor(host: SessionHost) {
    super(host, new DetectingDecoder(host.decoding))
    host.link.write(Buffer.concat([acknowledgement(0), waitingFrame()]))
  }

  /** Acknowledges the events so far once they are settled, after naming each that was rejected. */
  acknowledge(): void {
    const { producer, link } = this.host
    const { count } = producer
    if (count === this.#awaitingAck) return
    this.#awaitingAck = count
    producer.whenSettled((rejections) => {
      this.#acknowledged = count
      const skips = rejections.map(({ number, reason }) => skipFrame(number, reason))
      link.write(Buffer.concat([...skips, acknowledgement(count)]))
    })
  }

  heartbeat(hasUnread: boolean): void {
    if (hasUnread || this.#acknowledged < this.#awaitingAck) this.host.link.write(waitingFrame())
  }

  /** The client resends every unacknowledged event, so nothing more needs to be read. */
  stop(): void {
    this.host.close()
  }

  close(fault: Fault | undefined, done: () => void): void {
    const { producer, link } = this.host
    this.decoder = undefined
    this.acknowledge()
    producer.whenSettled(() => {
      if (fault) link.write(Buffer.concat([...(fault.ofEvent ? [rejectionFrame()] : []), refusalFrame(fault.reason)]))
      link.end()
      done()
    })
  }
}
