import type { Socket } from 'node:net'
import { anonymousPeer } from '../../../core/event/event.js'
import type { EncodedRun } from '../../../core/formats/java/encoder.js'
import type { Accepted } from '../../../core/ssl/accept.js'
import { derOf, type Handshake } from '../../net/link.js'

const KEEP_ALIVE_MS = 60_000

/** A receiver or a subscriber that has dialled in, and has been admitted. */
export class Subscriber {
  readonly handshake: Handshake
  readonly name: string
  readonly gone: Promise<void>
  readonly #socket: Socket
  #unsent = 0

  constructor(socket: Socket, handshake: Handshake) {
    const { address, subject } = handshake.peer
    this.handshake = handshake
    this.name = subject ? `${address} (${subject})` : address
    this.#socket = socket
    this.gone = new Promise((resolve) => socket.once('close', () => resolve()))
    // A subscriber sends nothing, but its socket must be read to notice when it closes.
    socket.setKeepAlive(true, KEEP_ALIVE_MS).setNoDelay(true).resume()
    socket.once('end', () => socket.destroy())
  }

  /** The bytes that the kernel has not taken yet. */
  get waiting(): number {
    return this.#socket.writableLength
  }

  send({ count, bytes }: EncodedRun): void {
    if (!this.#socket.writable) return
    this.#unsent += count
    this.#socket.write(bytes, (error) => {
      if (!error && !this.#socket.destroyed) this.#unsent -= count
    })
  }

  /** Closes in order, within this time. Gives the number of events that could not be sent. */
  async close(timeout: number): Promise<number> {
    const deadline = setTimeout(() => this.destroy(), timeout)
    this.#socket.end()
    await this.gone
    clearTimeout(deadline)
    return this.#unsent
  }

  destroy(): void {
    this.#socket.destroy()
  }
}

export const tlsViewer = ({ socket, peer, protocol, cipherSuite, chain }: Accepted): Subscriber =>
  new Subscriber(socket, { peer, protocol, cipherSuite, acknowledged: false, chain: derOf(chain) })

export const plainViewer = (socket: Socket, address: string): Subscriber =>
  new Subscriber(socket, {
    peer: anonymousPeer(address),
    protocol: undefined,
    cipherSuite: undefined,
    acknowledged: false,
    chain: [],
  })
