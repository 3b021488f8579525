import { TlslogdError } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import type { DecoderOptions } from '../../../core/formats/decoder.js'
import { limitError } from '../../../core/formats/records.js'
import {
  errorResponse,
  okResponse,
  openResponse,
  type RelpFrame,
  RelpParser,
  SERVER_CLOSE,
} from '../../../core/formats/relp.js'
import { MessageReader } from '../../../core/formats/syslog/message.js'
import { weightOf } from '../../../core/formats/weight.js'
import type { Limits } from '../../settings/limits.js'
import type { Fault, Session, SessionHost } from './session.js'

const STALLED = 'earlier events of this client wait for a destination; try again later'

/**
 * RELP: syslog messages, each of which is answered once it is written or rejected.
 *
 * At an error status librelp gives up that message, reads no further response, connects again and resends all that is
 * unanswered. So a rejection ends the session: no more is taken, and the error follows the responses to all that was.
 */
export class RelpSession implements Session {
  readonly format = 'relp'
  weight = 0
  readonly #host: SessionHost
  readonly #reader: MessageReader
  readonly #skipped: DecoderOptions['skipped']
  #parser: RelpParser | undefined
  /** The transaction numbers of the events that were taken since the last `acknowledge`. */
  #taken: number[] = []
  #errorResponses = ''
  #lastFrame = SERVER_CLOSE

  constructor(host: SessionHost) {
    const { peer = null, warn = () => {}, skipped } = host.decoding
    this.#host = host
    this.#reader = new MessageReader({ peer }, warn)
    this.#skipped = skipped
    this.#parser = new RelpParser(host.limits)
  }

  get memory(): number {
    return this.#parser?.memory ?? 0
  }

  get midEvent(): boolean {
    return this.#parser?.midFrame ?? false
  }

  applyLimits(limits: Limits): void {
    if (this.#parser) this.#parser.limits = limits
  }

  push(bytes: Uint8Array): void {
    this.#parser?.push(bytes)
  }

  next(): LogEvent | undefined {
    while (!this.#host.producer.hasRejections) {
      const frame = this.#parser?.next()
      if (!frame) return undefined
      if (frame.command === 'syslog') {
        const event = this.#take(frame)
        if (event) return event
      } else if (!this.#answerCommand(frame)) break
    }
    this.#host.close()
    return undefined
  }

  shed(cause: TlslogdError): boolean {
    return this.#parser?.shed(cause) ?? false
  }

  acknowledge(): void {
    const { producer } = this.#host
    const taken = this.#taken
    if (taken.length === 0) return
    this.#taken = []
    const first = producer.count - taken.length + 1
    producer.whenSettled((rejections) => {
      let responses = ''
      let rejected = 0
      taken.forEach((number, index) => {
        const rejection = rejections[rejected]
        if (rejection?.number !== first + index) responses += okResponse(number)
        else {
          this.#errorResponses += errorResponse(number, rejection.reason)
          rejected++
        }
      })
      if (responses) this.#write(responses)
      if (rejected > 0) this.#host.close()
    })
  }

  /** The client resends every unanswered message, so nothing more needs to be read. */
  stop(): void {
    this.#host.close()
  }

  close(_fault: Fault | undefined, done: () => void): void {
    this.#parser = undefined
    this.acknowledge()
    this.#host.producer.whenSettled(() => {
      this.#write(this.#errorResponses + this.#lastFrame)
      this.#host.link.end()
      done()
    })
  }

  /** Answers `open` or `close`, and returns whether the session goes on. */
  #answerCommand({ number, command, data }: RelpFrame): boolean {
    if (data instanceof TlslogdError) throw data
    if (command === 'close') this.#lastFrame = okResponse(number)
    // A client that has given up waiting would resend what the server still holds, and would do so at every timeout.
    else if (this.#host.isClientStalled) this.#errorResponses += errorResponse(number, STALLED)
    else {
      this.#write(openResponse(number, data))
      return true
    }
    return false
  }

  /** Returns the event of a frame, or reports it as skipped if it is past a limit. */
  #take({ number, length, data }: RelpFrame): LogEvent | undefined {
    const { limits } = this.#host
    let event: LogEvent | undefined
    try {
      if (data instanceof TlslogdError) throw data
      const read = this.#reader.read(data, limits)
      this.weight = weightOf(read, limits, length)
      event = read
    } catch (error) {
      this.#skipped?.(limitError(error))
    }
    this.#taken.push(number)
    return event
  }

  #write(frames: string): void {
    this.#host.link.write(Buffer.from(frames, 'latin1'))
  }
}
