// The framing of RELP, rsyslog's Reliable Event Logging Protocol. A frame is `NUMBER COMMAND LENGTH DATA` and an LF,
// and one of length 0 has neither data nor the space before it. A response repeats the number of its command.
import { TlslogdError } from '../errors.js'
import { InputBuffer, Lookahead } from './input.js'
import { DEFAULT_STREAM_LIMITS, overLimit, type StreamLimits } from './limits.js'
import { LF, recordText } from './records.js'

const COMMANDS = ['syslog', 'open', 'close'] as const
type Command = (typeof COMMANDS)[number]

export interface RelpFrame {
  /** The transaction number. */
  readonly number: number
  readonly command: Command
  /** The length of the data in bytes. */
  readonly length: number
  /** The data without its final line ends, or the reason why it was skipped. */
  data: string | TlslogdError
}

const [SPACE, DIGIT_0] = [0x20, 0x30]
const MAX_DIGITS = 9

const malformed = (what: string): TlslogdError =>
  new TlslogdError('E_STREAM_CORRUPT', `a RELP frame ${what}; the sender must keep to the protocol, as omrelp does`)

/** Splits a client's stream into frames. The input may be cut at any byte. A parser that has thrown is of no more use. */
export class RelpParser {
  limits: StreamLimits
  readonly #input = new InputBuffer()
  readonly #ahead = new Lookahead(this.#input)
  /** The frame whose header has been consumed, and whose end has yet to come. */
  #frame: RelpFrame | undefined
  /** The offset, in the unread bytes, up to which the header has been read. */
  #at = 0

  constructor(limits = DEFAULT_STREAM_LIMITS) {
    this.limits = limits
  }

  get memory(): number {
    return this.#input.capacity
  }

  /** Whether a frame is incomplete. Valid after `next` has returned undefined. */
  get midFrame(): boolean {
    return this.#frame !== undefined || this.#input.available > 0
  }

  /** Takes a copy of the bytes. */
  push(bytes: Uint8Array): void {
    this.#input.push(bytes)
  }

  /** The next whole frame, or undefined until more bytes come. Data past `maxEventSize` is never buffered. */
  next(): RelpFrame | undefined {
    const input = this.#input
    const frame = this.#frame ?? this.#readHeader()
    const length = frame?.data === '' ? frame.length : 0
    if (!frame || !input.has(length + 1)) {
      this.#ahead.clear()
      input.trim()
      return undefined
    }
    if (input.byteAt(length) !== LF) throw malformed('does not end where its length says')
    if (length > 0) frame.data = recordText(this.#ahead, 0, length)
    input.skip(length + 1)
    this.#frame = undefined
    return frame
  }

  /** Skips the data of the incomplete frame, and frees its memory. Returns false if no data is buffered. */
  shed(cause: TlslogdError): boolean {
    if (this.#frame?.data !== '') return false
    this.#skipData(this.#frame, cause)
    this.#input.trim()
    return true
  }

  #skipData(frame: RelpFrame, cause: TlslogdError): void {
    frame.data = cause
    this.#input.discard(frame.length)
  }

  /** Consumes a header once all of it has come. */
  #readHeader(): RelpFrame | undefined {
    const input = this.#input
    this.#at = 0
    const number = this.#readNumber('transaction number')
    if (number === undefined) return undefined
    if (input.byteAt(this.#at++) !== SPACE) throw malformed('has no space after its transaction number')
    const command = this.#readCommand()
    const length = command && this.#readNumber('length')
    if (command === undefined || length === undefined) return undefined
    // Some clients write the space even if no data follows.
    if (input.byteAt(this.#at) === SPACE) this.#at++
    else if (length > 0) throw malformed('has no space after its length')
    input.skip(this.#at)
    this.#frame = { number, command, length, data: '' }
    if (length > this.limits.maxEventSize) this.#skipData(this.#frame, overLimit('maxEventSize', this.limits))
    return this.#frame
  }

  /** Returns undefined until the byte after the digits has come. */
  #readNumber(name: string): number | undefined {
    const from = this.#at
    for (let value = 0; this.#input.has(this.#at + 1); this.#at++) {
      const digit = this.#input.byteAt(this.#at) - DIGIT_0
      const isDigit = digit >= 0 && digit <= 9
      if (this.#at - from === (isDigit ? MAX_DIGITS : 0)) throw malformed(`has no ${name} of 1 to ${MAX_DIGITS} digits`)
      if (!isDigit) return value
      value = 10 * value + digit
    }
    return undefined
  }

  /** Reads a command and the space after it. Returns undefined until both have come. */
  #readCommand(): Command | undefined {
    const input = this.#input
    for (const command of COMMANDS) {
      for (let index = 0; ; index++) {
        if (!input.has(this.#at + index + 1)) return undefined
        const isLast = index === command.length
        if (input.byteAt(this.#at + index) !== (isLast ? SPACE : command.charCodeAt(index))) break
        if (!isLast) continue
        this.#at += index + 1
        return command
      }
    }
    throw malformed(`has a command other than ${COMMANDS.join(', ')}`)
  }
}

/** The specification allows 80 characters after a status. */
const LONGEST_REASON = 80

const response = (number: number, text: string): string => `${number} rsp ${text.length} ${text}\n`

export const okResponse = (number: number): string => `${number} rsp 6 200 OK\n`

export const errorResponse = (number: number, reason: string): string =>
  response(number, `500 ${reason.slice(0, LONGEST_REASON).replace(/[^ -~]/g, '?')}`)

/** Versions 0 and 1 are the same protocol, but librelp refuses a server whose version is above its own. */
export function openResponse(number: number, offers: string): string {
  const version = /^relp_version=[1-9]/m.test(offers) ? 1 : 0
  return response(number, `200 OK\nrelp_version=${version}\nrelp_software=tlslogd\ncommands=syslog`)
}

/** Tells a client to connect again, and to send again whatever has no response. */
export const SERVER_CLOSE = '0 serverclose 0\n'
