import type { Socket } from 'node:net'
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises'
import { deliver, gather } from './gather.js'
import type { Handshake, Link, LinkReader } from './link.js'
import { readSocket } from './read-buffer.js'

const KEEP_ALIVE_MS = 60_000
/** How long a client gets to read the replies that are left when its link ends, and then to close its own side. */
const LAST_REPLIES_MS = 5000
const LINGER_MS = 1000
/**
 * A silence this long counts as a pause. It is longer than the gaps within a burst, and shorter than those between the
 * events of most steady senders.
 */
const LULL_MS = 4
const PATIENCE_MS = 100

/** A link over a socket of this process. Only `raw`, the TCP socket itself, can be closed with a reset. */
export class SocketLink implements Link {
  readonly handshake: Handshake
  readonly #socket: Socket
  readonly #raw: Socket | undefined
  #reads = 0
  #paused = false
  #ending = false

  constructor(socket: Socket, raw: Socket | undefined, handshake: Handshake) {
    this.handshake = handshake
    this.#socket = socket
    this.#raw = raw
    socket.setKeepAlive(true, KEEP_ALIVE_MS).setNoDelay(true)
  }

  attach(reader: LinkReader): void {
    const socket = this.#socket
    // Many clients leave with a reset, so an error here is not reported. The decoder notices if an event was cut short.
    socket.on('error', () => {})
    const ended = () => {
      socket.off('end', ended).off('close', ended)
      deliver()
      reader.ended()
    }
    socket.on('end', ended).on('close', ended)
    socket.on('drain', () => this.#applyFlow())
    // A client that has finished sending is still owed its acknowledgements, so closing is left to the reader.
    socket.allowHalfOpen = true
    readSocket(socket, (length, buffer) => {
      this.#reads++
      gather(reader, buffer, length)
    })
  }

  pause(): void {
    this.#paused = true
    this.#applyFlow()
  }

  resume(): void {
    this.#paused = false
    this.#applyFlow()
  }

  write(frame: Uint8Array): void {
    if (this.#socket.writable && !this.#socket.write(frame)) this.#applyFlow()
  }

  end(): void {
    const socket = this.#socket
    if (this.#ending || socket.destroyed) return
    this.#ending = true
    this.resume()
    let timer = setTimeout(() => socket.destroy(), LAST_REPLIES_MS)
    socket.once('close', () => clearTimeout(timer))
    socket.end(() => {
      clearTimeout(timer)
      if (!socket.destroyed) timer = setTimeout(() => socket.destroy(), LINGER_MS)
    })
  }

  reset(): void {
    if (this.#raw?.destroyed === false && !this.#ending && !this.#socket.readableEnded) this.#raw.resetAndDestroy()
    this.#socket.destroy()
  }

  /**
   * An event is lost only if the client writes all of it between our last read and the reset. So the reset comes after
   * a read that found nothing. If possible it also comes just after an event, when a steady sender's next event is
   * furthest off.
   */
  async drain(grace: number): Promise<void> {
    const start = performance.now()
    const open = (time: number) => this.#socket.readable && performance.now() - start < Math.min(time, grace)
    for (const reads = this.#reads; reads === this.#reads && open(PATIENCE_MS); ) await sleep(1)
    for (let reads = -1; (reads !== this.#reads || this.#paused) && open(grace); ) {
      reads = this.#paused ? -1 : this.#reads
      if (this.#paused || open(3 * PATIENCE_MS)) await sleep(LULL_MS)
      await turn()
    }
    this.reset()
  }

  /**
   * A client that leaves its replies unread is not read either, which bounds them. Closing a socket that has unread
   * input sends a reset, so a link that is ending is always read.
   */
  #applyFlow(): void {
    if (!this.#ending && (this.#paused || this.#socket.writableNeedDrain)) this.#socket.pause()
    else this.#socket.resume()
  }
}
