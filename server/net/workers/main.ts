// A worker process. It ends TLS for the sockets that it is sent, and passes their plaintext to the daemon.
import net from 'node:net'
import type { ResolvedSsl } from '../../../core/ssl/resolve.js'
import type { Link } from '../link.js'
import { inProcessTerminator } from '../terminator.js'
import { eventFrame, FRAME_PIPE_FD, type LinkEvent, plaintextFrame, type WorkerCommand } from './messages.js'

/**
 * Frames are batched up to this size, which the pipe takes in one write, because each write wakes the daemon and makes
 * it flush.
 */
const WRITE_SIZE = 160 * 1024
const MAX_UNSENT_BYTES = 2 * 2 ** 20

const pipe = new net.Socket({ fd: FRAME_PIPE_FD, readable: false })
const settings: ResolvedSsl[] = []
const links = new Map<number, Link>()
/** A link stays paused while it is in either of these sets. */
const pausedByDaemon = new Set<Link>()
const waitingForPipe = new Set<Link>()

let batchedBytes = 0

function send(frame: Buffer): void {
  if (batchedBytes === 0) {
    pipe.cork()
    setImmediate(flush)
  }
  pipe.write(frame)
  batchedBytes += frame.length
  if (batchedBytes >= WRITE_SIZE) flush()
}

function flush(): void {
  batchedBytes = 0
  pipe.uncork()
}

const notify = (id: number, event: LinkEvent) => send(eventFrame(id, event))

function resumeUnlessHeld(link: Link): void {
  if (!pausedByDaemon.has(link) && !waitingForPipe.has(link)) link.resume()
}

function serve(id: number, link: Link): void {
  const { chain, ...handshake } = link.handshake
  links.set(id, link)
  notify(id, { is: 'admitted', handshake, chain: chain.map((der) => Buffer.from(der).toString('base64')) })
  link.attach({
    bytes(chunk) {
      send(plaintextFrame(id, chunk))
      if (pipe.writableLength < MAX_UNSENT_BYTES) return
      waitingForPipe.add(link)
      link.pause()
    },
    ended: () => notify(id, { is: 'ended' }),
  })
}

function terminate(command: WorkerCommand & { do: 'terminate' }, socket: net.Socket | undefined): void {
  const { id, slot, address, allowedPeers, timeout } = command
  const ssl = command.ssl ?? (settings[slot] as ResolvedSsl)
  settings[slot] = ssl
  if (!socket) {
    notify(id, { is: 'refused', refusal: undefined })
    return
  }
  if (command.opening) socket.pause().unshift(Buffer.from(command.opening, 'base64'))
  inProcessTerminator.terminate(socket, { ssl, allowedPeers, address }, timeout, (outcome) => {
    if (outcome.link) serve(id, outcome.link)
    else notify(id, { is: 'refused', refusal: outcome.refusal })
  })
}

function handleCommand(command: WorkerCommand, socket: unknown): void {
  const link = links.get(command.id)
  if (command.do === 'terminate') terminate(command, socket as net.Socket | undefined)
  else if (!link) return
  else if (command.do === 'write') link.write(Buffer.from(command.frame, 'base64'))
  else if (command.do === 'drain') link.drain(command.grace)
  else if (command.do === 'resume') {
    pausedByDaemon.delete(link)
    resumeUnlessHeld(link)
  } else if (command.do === 'pause') {
    pausedByDaemon.add(link)
    link.pause()
  } else {
    links.delete(command.id)
    pausedByDaemon.delete(link)
    link[command.do]()
  }
}

/** Exits once the daemon has gone. Links are reset so that Java clients keep their next event. */
function shutDown(): void {
  for (const link of links.values()) link.reset()
  process.exit()
}

pipe.on('error', shutDown).on('drain', () => {
  const waiting = [...waitingForPipe]
  waitingForPipe.clear()
  waiting.forEach(resumeUnlessHeld)
})
process.on('message', handleCommand).on('disconnect', shutDown)
// If the daemon ended while this module was loading, the 'disconnect' event has already been missed.
if (!process.connected) shutDown()
// A terminal or a service manager signals the whole group, but only the daemon knows when its workers are done.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {})
