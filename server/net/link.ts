import type { X509Certificate } from 'node:crypto'
import type { Peer } from '../../core/event/event.js'

/** What the handshake settled. */
export interface Handshake {
  readonly peer: Peer
  /** Both are undefined on a plain connection. */
  readonly protocol: string | undefined
  readonly cipherSuite: string | undefined
  /** Whether the client asked for acknowledgements. Any other client must never be written to. */
  readonly acknowledged: boolean
  /** The peer's certificates in DER, to be judged again after a reload. */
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
  /** Never discards a frame. While the client does not read what was written, the link reads nothing from it. */
  write(frame: Uint8Array): void
  /** Closes in order, so that what was written arrives. */
  end(): void
  /** Closes with a reset, which makes a Java client send its next event again. */
  reset(): void
  /** Resets the connection as soon as the client pauses in its sending, or after `grace` milliseconds at the latest. */
  drain(grace: number): void
}

export const derOf = (chain: readonly X509Certificate[]): Uint8Array[] => chain.map(({ raw }) => raw)
