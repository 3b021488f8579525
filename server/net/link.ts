// Sockets below the receivers: binding, the PROXY protocol, and TLS in this process or in workers. Start at `Link`, the
// plaintext stream of an admitted client, and then read terminator.ts, which turns a socket into a link.
import type { X509Certificate } from 'node:crypto'
import type { Socket } from 'node:net'
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises'
import type { Peer } from '../../core/event/event.js'
import { readSocket } from './read-buffer.js'

/** The peer's identity and what the handshake negotiated. */
export interface Handshake {
  readonly peer: Peer
  /** Both are undefined on a plain connection. */
  readonly protocol: string | undefined
  readonly cipherSuite: string | undefined
  /** Whether the client asked for `tlslogd/1`. Any other client is written to only if its first bytes ask for that. */
  readonly acknowledged: boolean
  /** The peer's certificates in DER, which are checked again after a reload. */
  readonly chain: readonly Uint8Array[]
}

export interface LinkReader {
  /** The bytes are valid only during the call. Some may still come after `pause`. */
  bytes(chunk: Uint8Array): void
  /** Called once, after the last bytes. The reader must still call `end` or `reset`, and may write before that. */
  ended(): void
}

/** The plaintext of an admitted connection, whose TLS ends in this process or in a worker. */
export interface Link {
  readonly handshake: Handshake
  /** Must be called in the same tick in which the link was handed over. */
  attach(reader: LinkReader): void
  pause(): void
  resume(): void
  /** Never discards a frame. The link stops reading from a client that does not read its replies. */
  write(frame: Uint8Array): void
  /** Closes gracefully, so that written frames arrive. */
  end(): void
  /** Closes with a reset, which makes a Java client send its next event again. */
  reset(): void
  /** Resets the connection as soon as the client pauses in its sending, or after `grace` milliseconds at the latest. */
  drain(grace: number): void
}

export const derOf = (chain: readonly X509Certificate[]): Uint8Array[] => chain.map(({ raw }) => raw)

const KEEP_ALIVE_MS = 60_000
/** How long a client gets to read the replies that are left when its link ends, and then to close its own side. */
const LAST_REPLIES_MS = 5000
const LINGER_MS = 1000
/**
 * A silence this long counts as a pause. It is longer than the gaps within a burst, and shorter than those between the
 * events of most steady senders.
 */
const IDLE_GAP_MS = 4
const NEXT_EVENT_WAIT_MS = 100

/** A link over a socket of this process. Only `raw`, the TCP socket itself, can be closed with a reset. */
export class SocketLink implements Link {
  readonly handshake: Handshake
  readonly #socket: Socket
  readonly #raw: Socket | undefined
  readonly #beforeWrite: (() => void) | undefined
  #reads = 0
  #paused = false
  #ending = false

  constructor(socket: Socket, raw: Socket | undefined, handshake: Handshake, beforeWrite?: () => void) {
    this.#beforeWrite = beforeWrite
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
      flushCoalesced()
      reader.ended()
    }
    socket.on('end', ended).on('close', ended)
    socket.on('drain', () => this.#applyFlow())
    // A client that has finished sending is still owed its acknowledgements, so closing is left to the reader.
    socket.allowHalfOpen = true
    readSocket(socket, (length, buffer) => {
      this.#reads++
      coalesce(reader, buffer, length)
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
    this.#beforeWrite?.()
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
   * Resets the connection at the safest moment. An event is lost only if the client writes all of it between the last
   * read and the reset, so the reset follows a read that found nothing. If possible it also comes just after an event,
   * when a steady sender's next event is furthest off.
   */
  async drain(grace: number): Promise<void> {
    const start = performance.now()
    const open = (time: number) => this.#socket.readable && performance.now() - start < Math.min(time, grace)
    for (const reads = this.#reads; reads === this.#reads && open(NEXT_EVENT_WAIT_MS); ) await sleep(1)
    for (let reads = -1; (reads !== this.#reads || this.#paused) && open(grace); ) {
      reads = this.#paused ? -1 : this.#reads
      if (this.#paused || open(3 * NEXT_EVENT_WAIT_MS)) await sleep(IDLE_GAP_MS)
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

// `coalesce` joins TLS records into larger chunks, because each chunk has a fixed cost and Java's records are a few
// bytes each. A socket's records arrive together, so one block serves all connections. The block is flushed to its
// reader when it is full, when another connection's bytes arrive, and at the end of the event loop's turn.
const block = Buffer.allocUnsafeSlow(32 * 1024)
/** Up to this size, a loop copies a record faster than `Buffer.copy` does. */
const SMALL_RECORD = 64

let size = 0
let owner: LinkReader | undefined
let scheduled = false

export function coalesce(reader: LinkReader, record: Buffer, length: number): void {
  if (reader !== owner || size + length > block.length) {
    flushCoalesced()
    if (length >= block.length) {
      reader.bytes(record.subarray(0, length))
      return
    }
    owner = reader
    if (!scheduled) setImmediate(endTurn)
    scheduled = true
  }
  if (length > SMALL_RECORD) record.copy(block, size, 0, length)
  else for (let from = 0, to = size; from < length; ) block[to++] = record[from++] as number
  size += length
}

/** Passes the coalesced bytes to their reader. */
function flushCoalesced(): void {
  const [reader, length] = [owner, size]
  owner = undefined
  size = 0
  reader?.bytes(block.subarray(0, length))
}

function endTurn(): void {
  scheduled = false
  flushCoalesced()
}
