// The one place where the receivers rely on Node's internals.
import net from 'node:net'

/** Called with the buffer that is reused for every read, and the number of new bytes at its start. */
export type ReadCallback = (length: number, buffer: Buffer) => void

interface Handle {
  reading?: boolean
  readStop?(): void
  useUserBuffer?(buffer: Buffer): void
}

type Internals = Record<symbol, unknown> & { _handle?: Handle }

const buffer = Buffer.allocUnsafeSlow(64 * 1024)

/** Finds the private symbols under which a socket stores its `onread` option, by creating a socket with it. */
function findKeys(): { buffer: symbol; callback: symbol } | undefined {
  const callback = () => true
  const probe = new net.Socket({ onread: { buffer, callback } } as net.SocketConstructorOpts) as unknown as Internals
  const keyOf = (value: unknown) => Object.getOwnPropertySymbols(probe).find((key) => probe[key] === value)
  const [bufferKey, callbackKey] = [keyOf(buffer), keyOf(callback)]
  return bufferKey && callbackKey && { buffer: bufferKey, callback: callbackKey }
}

const keys = process.env.TLSLOGD_PLAIN_READS ? undefined : findKeys()

/**
 * Reads the socket into one reused buffer. Java sends eleven TLS records for an event, and a `'data'` event for each
 * costs three times as much. Node offers this as `onread`, but not on a socket that is already open.
 */
export function readSocket(socket: net.Socket, callback: ReadCallback): void {
  const internals = socket as unknown as Internals
  for (let early: Buffer | null = socket.read(); early; early = socket.read()) callback(early.length, early)
  if (keys && internals._handle?.useUserBuffer) {
    internals[keys.buffer] = buffer
    internals[keys.callback] = callback
    internals._handle.useUserBuffer(buffer)
  } else socket.on('data', (chunk: Buffer) => callback(chunk.length, chunk))
  socket.resume()
}

/**
 * Stops reading a socket that is about to be sent to a worker, and returns its buffered bytes. With `pause` alone Node
 * would read ahead, and discard the bytes that arrive during the transfer.
 */
export function stopReading(socket: net.Socket): Buffer {
  const unread: Buffer = socket.readableLength > 0 ? socket.pause().read() : Buffer.alloc(0)
  const handle = (socket as unknown as Internals)._handle
  handle?.readStop?.()
  // Marking the handle as already reading keeps Node from starting to read again.
  if (handle) handle.reading = true
  return unread
}
