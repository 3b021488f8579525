// A worker process. It ends TLS for the sockets that it is sent, and passes their plaintext to the daemon.
import net from 'node:net'
import type { ResolvedSsl } from '../../../core/ssl/resolve.js'
import type { Link } from '../link.js'
import { inProcessTerminator } from '../terminator.js'
import { eventFrame, FRAME_PIPE_FD, type LinkEvent, plaintextFrame, type WorkerCommand } from './messages.js'

/**
 * Reports are gathered up to this size, which fits into the pipe at once, because each write wakes the daemon and makes
 * it flush.
 */
const WRITE_SIZE = 160 * 1024
const MAX_UNSENT_BYTES = 2 * 2 ** 20

const pipe = new net.Socket({ fd: FRAME_PIPE_FD, readable: false })
const settings: ResolvedSsl[] = []
const links = new Map<number, Link>()
/** A link is read only while it is in neither of these. */
const pausedByDaemon = new Set<Link>()
const waitingForPipe = new Set<Link>()

let gathered = 0

function send(report: Buffer): void {
  if (gathered === 0) {
    pipe.cork()
    setImmediate(release)
  }
  pipe.write(report)
  gathered += report.length
  if (gathered >= WRITE_SIZE) release()
}

function release(): void {
  gathered = 0
  pipe.uncork()
}

const notify = (id: number, notice: LinkEvent) => send(eventFrame(id, notice))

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

function terminate(order: WorkerCommand & { do: 'terminate' }, socket: net.Socket | undefined): void {
  const { id, slot, address, allowedPeers, timeout } = order
  const ssl = order.ssl ?? (settings[slot] as ResolvedSsl)
  settings[slot] = ssl
  if (!socket) {
    notify(id, { is: 'refused', refusal: undefined })
    return
  }
  if (order.opening) socket.pause().unshift(Buffer.from(order.opening, 'base64'))
  inProcessTerminator.terminate(socket, { ssl, allowedPeers, address }, timeout, (outcome) => {
    if (outcome.link) serve(id, outcome.link)
    else notify(id, { is: 'refused', refusal: outcome.refusal })
  })
}

function obey(order: WorkerCommand, socket: unknown): void {
  const link = links.get(order.id)
  if (order.do === 'terminate') terminate(order, socket as net.Socket | undefined)
  else if (!link) return
  else if (order.do === 'write') link.write(Buffer.from(order.frame, 'base64'))
  else if (order.do === 'drain') link.drain(order.grace)
  else if (order.do === 'resume') {
    pausedByDaemon.delete(link)
    resumeUnlessHeld(link)
  } else if (order.do === 'pause') {
    pausedByDaemon.add(link)
    link.pause()
  } else {
    links.delete(order.id)
    pausedByDaemon.delete(link)
    link[order.do]()
  }
}

/** The daemon has gone, however that came about. Resets make Java clients keep their next event. */
function leave(): void {
  for (const link of links.values()) link.reset()
  process.exit()
}

pipe.on('error', leave).on('drain', () => {
  const waiting = [...waitingForPipe]
  waitingForPipe.clear()
  waiting.forEach(resumeUnlessHeld)
})
process.on('message', obey).on('disconnect', leave)
// If the daemon ended while this module was loading, the 'disconnect' event has already been missed.
if (!process.connected) leave()
// A terminal or a service manager signals the whole group, but only the daemon knows when its workers are done.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {})
