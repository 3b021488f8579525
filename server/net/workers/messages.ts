// The protocol between the daemon and its workers. Each message carries the id of a connection.
import type { Refusal } from '../../../core/ssl/refusal.js'
import type { ResolvedSsl } from '../../../core/ssl/resolve.js'
import type { Handshake } from '../link.js'

/** Commands go from the daemon to a worker over Node's IPC channel, which can carry a socket. */
export type WorkerCommand = { readonly id: number } & (
  | {
      readonly do: 'terminate'
      readonly address: string
      readonly allowedPeers: readonly string[]
      readonly timeout: number
      /** The index of the SSL settings in the worker's cache. `ssl` is sent only if the worker does not have it yet. */
      readonly slot: number
      readonly ssl: ResolvedSsl | undefined
      /** In base64: what was read from the socket before it was sent. */
      readonly opening: string
    }
  | { readonly do: 'pause' | 'resume' | 'end' | 'reset' }
  | { readonly do: 'write'; readonly frame: string }
  | { readonly do: 'drain'; readonly grace: number }
)

export type LinkEvent =
  | { readonly is: 'admitted'; readonly handshake: Omit<Handshake, 'chain'>; readonly chain: readonly string[] }
  | { readonly is: 'refused'; readonly refusal: Refusal | undefined }
  | { readonly is: 'ended' }

/** The pipe from a worker to the daemon. Plaintext and link events share it, which keeps them in order. */
export const FRAME_PIPE_FD = 4

// A frame is the connection's id (4 bytes), a kind (1), the payload's length (4) and the payload.
const HEADER_SIZE = 9
const PLAINTEXT = 0
const EVENT = 1

function frame(id: number, kind: number, payload: Uint8Array): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER_SIZE + payload.length)
  bytes.writeUInt32BE(id)
  bytes.writeUInt8(kind, 4)
  bytes.writeUInt32BE(payload.length, 5)
  bytes.set(payload, HEADER_SIZE)
  return bytes
}

export const plaintextFrame = (id: number, chunk: Uint8Array): Buffer => frame(id, PLAINTEXT, chunk)
export const eventFrame = (id: number, event: LinkEvent): Buffer => frame(id, EVENT, Buffer.from(JSON.stringify(event)))

export interface FrameHandlers {
  plaintext(id: number, chunk: Uint8Array): void
  event(id: number, event: LinkEvent): void
}

/** Returns a parser for the pipe's bytes, however they are split. Plaintext is passed on before its frame ends. */
export function frameReader(handlers: FrameHandlers): (chunk: Buffer) => void {
  const header = Buffer.alloc(HEADER_SIZE)
  let headerLength = 0
  let remaining = 0
  let event: Buffer[] = []
  return (chunk) => {
    for (let at = 0; at < chunk.length; ) {
      if (headerLength < HEADER_SIZE) {
        const copied = chunk.copy(header, headerLength, at)
        at += copied
        headerLength += copied
        if (headerLength < HEADER_SIZE) return
        remaining = header.readUInt32BE(5)
      }
      const part = chunk.subarray(at, at + remaining)
      at += part.length
      remaining -= part.length
      if (remaining === 0) headerLength = 0
      if (header[4] === PLAINTEXT) handlers.plaintext(header.readUInt32BE(), part)
      else event.push(Buffer.from(part))
      if (remaining > 0 || event.length === 0) continue
      handlers.event(header.readUInt32BE(), JSON.parse(Buffer.concat(event).toString()))
      event = []
    }
  }
}
