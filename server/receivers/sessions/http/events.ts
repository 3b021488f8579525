// `POST /events`: JSON lines, one object, an array of objects, syslog or plain lines, told apart by their content.
import type { LogEvent } from '../../../../core/event/event.js'
import type { DecoderOptions, EventReader } from '../../../../core/formats/decoder.js'
import { DetectingDecoder } from '../../../../core/formats/detect.js'
import { type HttpEndpoint, HttpRefusal, type HttpResponse } from './endpoint.js'

/** The decoder copies what it is given, so a large body is fed to it in parts. */
const PART_SIZE = 64 * 1024
const [QUOTE, BACKSLASH, COMMA, LF, SPACE] = Buffer.from('"\\,\n ') as unknown as number[]
const OPENERS = new Set(Buffer.from('[{'))
const CLOSERS = new Set(Buffer.from(']}'))

const json = (status: number, value: object): HttpResponse => ({
  status,
  headers: { 'content-type': 'application/json' },
  body: `${JSON.stringify(value)}\n`,
})

export const EVENTS: HttpEndpoint = {
  read(body, options) {
    const opening = body.toString('latin1', 0, 1024)
    if (opening.startsWith('\xac\xed'))
      throw new HttpRefusal(400, "this is Java's object stream; send it over a socket")
    if (/^(?:\xef\xbb\xbf)?\s*\[\s*[{\]]/.test(opening)) arrayToLines(body)
    return new BodyReader(body, options)
  },
  success: (outcome) => json(200, outcome),
  refusal: ({ status, message }) => json(status, { error: message }),
}

/** Rewrites a JSON array in place, so that each of its elements is one line. */
function arrayToLines(body: Buffer): void {
  let depth = 0
  for (let at = 0; at < body.length; at++) {
    const byte = body[at] as number
    if (byte === QUOTE) for (at++; at < body.length && body[at] !== QUOTE; at++) at += Number(body[at] === BACKSLASH)
    else if (byte === LF && depth > 0) body[at] = SPACE as number
    else if (byte === COMMA ? depth === 1 : OPENERS.has(byte) ? ++depth === 1 : CLOSERS.has(byte) && --depth === 0) {
      body[at] = LF as number
    }
  }
  if (depth !== 0) throw new HttpRefusal(400, 'the brackets of the JSON array do not match; send the whole array')
}

class BodyReader implements EventReader {
  readonly #decoder: DetectingDecoder
  #unread: Buffer

  constructor(body: Buffer, options: DecoderOptions) {
    this.#decoder = new DetectingDecoder({ ...options, isFormatAllowed: undefined, asLines: 'plain text' })
    this.#unread = body
  }

  get weight(): number {
    return this.#decoder.weight
  }

  next(): LogEvent | undefined {
    for (;;) {
      const event = this.#decoder.next()
      if (event) return event
      if (this.#unread.length === 0) return this.#decoder.end()
      this.#decoder.push(this.#unread.subarray(0, PART_SIZE))
      this.#unread = this.#unread.subarray(PART_SIZE)
    }
  }
}
