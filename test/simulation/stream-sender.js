// A sender that is never acknowledged: a stock Java client, or one of JSON or syslog. It writes straight to a socket.
import { until } from '../support/basics.js'
import { connect } from '../support/daemon.js'
import { event, eventBytes, HEADER, map } from '../support/streams.js'
import { entryOf } from './events.js'

const lines = (format) => (entries) => entries.map((entry) => `${format(entry)}\n`).join('')
const parameters = (mdc) => Object.entries(mdc).map(([name, value]) => ` ${name}="${value}"`)

export const jsonLine = ({ message, mdc }) => JSON.stringify({ level: 'INFO', message, mdc })
export const syslogLine = ({ message, mdc }) => `<14>1 - - app - - [mdc@32473${parameters(mdc).join('')}] ${message}`

const FORMATS = {
  java: {
    header: HEADER,
    encode: (entries) =>
      eventBytes(entries.map(({ message, mdc }) => event(message, { mdcPropertyMap: map(Object.entries(mdc)) }))),
  },
  json: { encode: lines(jsonLine) },
  syslog: { encode: lines(syslogLine) },
}

export class StreamSender {
  #server
  #socket
  #appended = 0
  #oversized = []
  /** For each connection, the range of its events and whether a kill may have `cut` it. */
  #connections = []

  /** `name` is the sender's format too. */
  constructor(name, server) {
    this.name = name
    this.#server = server
  }

  /** What the audit holds the files to. The sender knows that the server drops an event that is past a limit. */
  get record() {
    return {
      name: this.name,
      appended: this.#appended,
      dropped: this.#oversized.length,
      oversized: this.#oversized,
      rejected: [],
      mayDrop: [],
      mayRepeat: [],
      mayLoseTail: this.#connections.filter(({ cut }) => cut),
    }
  }

  async burst({ count, flawed }) {
    if (!this.#socket?.writable) await this.#connect()
    const first = this.#appended
    if (flawed && flawed.flaw !== 'rejected') this.#oversized.push(first + flawed.at)
    const entries = Array.from({ length: count }, (_, at) =>
      entryOf(this.name, first + at, at === flawed?.at ? flawed.flaw : undefined),
    )
    this.#socket.write(FORMATS[this.name].encode(entries))
    this.#appended += count
    this.#connections.at(-1).to = this.#appended
  }

  /** Waits until the kernel has every event, which is all that this sender can know of its delivery. */
  flush() {
    return until(
      () => !this.#socket?.writable || this.#socket.writableLength === 0,
      () => `the sender "${this.name}" to empty its socket`,
    )
  }

  /** Notes that the process that reads the connection may be killed. */
  expectCut() {
    if (this.#socket) this.#connections.at(-1).cut = true
  }

  disconnect() {
    this.#socket?.destroy()
    this.#socket = undefined
  }

  /** A worker that has just been killed may be given the connection, so the sender reconnects as a real one does. */
  async #connect() {
    const { host, port, pki } = this.#server
    this.#socket = await until(
      async () => {
        const socket = await connect(port, pki, null, { host, checkServerIdentity() {} })
        return socket.authorized && socket
      },
      () => `the sender "${this.name}" to connect`,
    )
    this.#connections.push({ from: this.#appended, to: this.#appended, cut: false })
    this.#socket.write(FORMATS[this.name].header ?? '')
  }
}
