import { createSocket, type Socket } from 'node:dgram'
import type { LookupAddress } from 'node:dns'
import { lookup } from 'node:dns/promises'
import { once } from 'node:events'
import type { Endpoint } from '../../../core/text/endpoint.js'

/** A connected UDP socket. Only a connected one is told when the other host has nothing listening on the port. */
export class SyslogSocket {
  readonly #socket: Socket
  #failure: Error | undefined

  private constructor(socket: Socket) {
    this.#socket = socket.on('error', (error) => {
      this.#failure = error
    })
  }

  static async open({ host, port }: Endpoint): Promise<SyslogSocket> {
    const found = await lookup(host, { all: true })
    // Java prefers IPv4, so that is where a server that logback has been reaching listens.
    const { address, family } = found.find((each) => each.family === 4) ?? (found[0] as LookupAddress)
    const socket = createSocket(family === 4 ? 'udp4' : 'udp6').unref()
    try {
      socket.connect(port, address)
      await once(socket, 'connect')
      return new SyslogSocket(socket)
    } catch (error) {
      socket.close()
      throw error
    }
  }

  /** Throws if an earlier datagram has been refused. */
  check(): void {
    if (this.#failure) throw this.#failure
  }

  send(bytes: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      this.check()
      this.#socket.send(bytes, (error) => (error ? reject(error) : resolve()))
    })
  }

  close(): void {
    this.#socket.close()
  }
}
