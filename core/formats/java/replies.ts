// The frames that a server sends to a client that negotiated acknowledgements by ALPN. A frame is a type (1 byte), the
// payload's length (2 bytes, big-endian) and the payload. A stock Java client negotiates nothing and gets no frames.

export const ACKNOWLEDGED_PROTOCOL = 'tlslogd/1'

const ACKNOWLEDGEMENT = 0x41
const REFUSAL = 0x52
const REJECTION = 0x58
const SKIP = 0x53
const WAITING = 0x57
const HEADER_SIZE = 3
const COUNT_SIZE = 8
const MAX_PAYLOAD_SIZE = 0xffff

function frame(type: number, payloadSize: number): Buffer {
  const bytes = Buffer.alloc(HEADER_SIZE + payloadSize)
  bytes.writeUInt8(type)
  bytes.writeUInt16BE(payloadSize, 1)
  return bytes
}

/** Says how many events of this connection have been written so far. */
export function acknowledgement(count: number): Buffer {
  const bytes = frame(ACKNOWLEDGEMENT, COUNT_SIZE)
  bytes.writeBigUInt64BE(BigInt(count), HEADER_SIZE)
  return bytes
}

/** Says why the connection is about to be closed. A text too long for one frame is cut between characters. */
export function refusalFrame(text: string): Buffer {
  const payload = Buffer.alloc(Math.min(Buffer.byteLength(text), MAX_PAYLOAD_SIZE))
  const bytes = frame(REFUSAL, payload.write(text))
  payload.copy(bytes, HEADER_SIZE)
  return bytes
}

/** Precedes a refusal that the first unacknowledged event caused, so that the client does not resend that event. */
export const rejectionFrame = (): Buffer => frame(REJECTION, 0)

/**
 * Says that the event with this number, counted from 1, was rejected. These frames come in the events' order,
 * each before the acknowledgement that includes its event.
 */
export function skipFrame(number: number, reason: string): Buffer {
  const text = Buffer.from(reason).subarray(0, MAX_PAYLOAD_SIZE - COUNT_SIZE)
  const bytes = frame(SKIP, COUNT_SIZE + text.length)
  bytes.writeBigUInt64BE(BigInt(number), HEADER_SIZE)
  text.copy(bytes, HEADER_SIZE + COUNT_SIZE)
  return bytes
}

/** How often a server that is behind with a client's events sends `waitingFrame` as a heartbeat. */
export const WAITING_INTERVAL_MS = 1000

/** Says that the server is alive, and that this client's events are waiting to be read or written. */
export const waitingFrame = (): Buffer => frame(WAITING, 0)

export interface ReplyHandlers {
  acknowledged(count: number): void
  rejected?(): void
  /** The number counts the events of this connection from 1. The reason is the server's own text. */
  skipped?(number: number, reason: string): void
  waiting?(): void
  /** The text is the server's own: escape it before it reaches a terminal. */
  refused(text: string): void
}

/** Reads frames however they are split, and skips those that it does not know. */
export class ReplyReader {
  readonly #handlers: ReplyHandlers
  #unread = Buffer.alloc(0)

  constructor(handlers: ReplyHandlers) {
    this.#handlers = handlers
  }

  push(chunk: Uint8Array): void {
    this.#unread = Buffer.concat([this.#unread, chunk])
    while (this.#unread.length >= HEADER_SIZE) {
      const end = HEADER_SIZE + this.#unread.readUInt16BE(1)
      if (this.#unread.length < end) return
      const type = this.#unread.readUInt8()
      const payload = this.#unread.subarray(HEADER_SIZE, end)
      this.#unread = this.#unread.subarray(end)
      this.#dispatch(type, payload)
    }
  }

  #dispatch(type: number, payload: Buffer): void {
    if (type === REFUSAL) this.#handlers.refused(payload.toString())
    else if (type === REJECTION) this.#handlers.rejected?.()
    else if (type === WAITING) this.#handlers.waiting?.()
    else if (type === SKIP && payload.length >= COUNT_SIZE) {
      this.#handlers.skipped?.(Number(payload.readBigUInt64BE()), payload.toString('utf8', COUNT_SIZE))
    } else if (type === ACKNOWLEDGEMENT && payload.length === COUNT_SIZE) {
      this.#handlers.acknowledged(Number(payload.readBigUInt64BE()))
    }
  }
}
