// The process that runs one transport. A thread of the daemon would not do: pino ends a transport by blocking the
// main thread for up to ten seconds, and a transport that runs out of memory takes its process with it.
import type { EventEmitter } from 'node:events'
import { createRequire } from 'node:module'
import { messageOf } from '../../../core/errors.js'
import type { Transport, TransportCommand, TransportReply } from './transport-process.js'

interface ThreadStream extends EventEmitter {
  write(lines: string): boolean
  flush(done: (error?: Error) => void): void
  end(): void
}

let stream: ThreadStream | undefined
let ending = false

const sendReply = (reply: TransportReply, then = () => {}) => process.send?.(reply, undefined, undefined, then)
const fail = (error: unknown) => sendReply({ is: 'failed', reason: messageOf(error) }, () => process.exit(1))

function start({ pino: path, target, options }: Transport): void {
  const pino = createRequire(import.meta.url)(path)
  const started: ThreadStream = pino.transport({ target, options, worker: { autoEnd: false } })
  started.on('error', fail).on('ready', () => sendReply({ is: 'ready' }))
  started.on('close', () => (ending ? process.exit(0) : fail('it closed by itself')))
  watchConnection(started)
  // Making a logger sends the transport pino's levels and keys, which some wait for.
  pino(started)
  stream = started
}

/** pino-socket never fails a write. It takes records whatever becomes of them, and tells of trouble by these events. */
function watchConnection(transport: ThreadStream): void {
  let hasOpened = false
  transport.on('open', () => {
    hasOpened = true
    sendReply({ is: 'connected' })
  })
  // Only a transport that has announced one connection can be expected to announce the next.
  transport.on('socketError', (error) =>
    hasOpened ? sendReply({ is: 'disconnected', reason: messageOf(error) }) : fail(error),
  )
  transport.on('end', () => ending || fail('its destination closed the connection'))
  transport.on('reconnectFailure', () => fail('it gave up reconnecting'))
}

function write(to: ThreadStream, lines: string): void {
  // A flush that fails comes with an 'error' event, which has the better reason.
  const flush = () => to.flush((error) => error || sendReply({ is: 'ready' }))
  if (to.write(lines)) flush()
  else to.once('drain', flush)
}

function end(): void {
  ending = true
  stream?.end()
}

process.on('message', (command: TransportCommand) => {
  if (command.do === 'start') start(command.transport)
  else if (command.do === 'end') end()
  else if (stream) write(stream, command.lines)
})
process.on('uncaughtException', fail)

// If the daemon dies, the child process must end itself, even if the transport hangs.
process.on('disconnect', () => {
  if (!ending) end()
  setTimeout(() => process.kill(process.pid, 'SIGKILL'), 1000)
})
// A terminal or a service manager signals the whole process group, but the daemon still has events to send here.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {})
