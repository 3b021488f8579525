import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'

interface Address {
  readonly address: string | undefined
  readonly port: number
  readonly backlog: number
}

const FIRST_PASSED_DESCRIPTOR = 3

const FIXES: Record<string, string> = {
  EADDRINUSE: 'another program listens there; stop it, or choose another port',
  EACCES: 'this user may not; choose a port above 1023, or use socket activation',
  EADDRNOTAVAIL: 'this machine has no such address; mend <address>',
  ENOTFOUND: 'the name does not resolve; mend <address>',
}

/** The sockets that a service manager has passed, and that no receiver has claimed yet. */
let passed: { fd: number; port: number | undefined }[] | undefined

export const endpointOf = (server: net.Server): Endpoint => {
  const { address, port } = server.address() as net.AddressInfo
  return { host: address, port }
}

/** Listens, on the socket that systemd has passed for this port if there is one. Connections start out paused. */
export async function bind(where: Address, accept: (socket: net.Socket) => void): Promise<net.Server> {
  const { address, port, backlog } = where
  const server = net.createServer({ pauseOnConnect: true }, accept)
  const fd = claimPassedSocket(port)
  try {
    await once(server.listen(fd === undefined ? { host: address, port, backlog } : { fd, backlog }), 'listening')
    return server
  } catch (error) {
    const fix = FIXES[codeOf(error) ?? ''] ?? messageOf(error)
    throw new TlslogdError('E_LISTEN', `cannot listen on ${endpointText({ host: address ?? '*', port })}: ${fix}`)
  }
}

function claimPassedSocket(port: number): number | undefined {
  passed ??= passedSockets()
  const index = passed.findIndex((socket) => socket.port === port)
  return index < 0 ? undefined : passed.splice(index, 1)[0]?.fd
}

/** Fails if a passed socket is left over: its clients would wait for ever. */
export function assertPassedSocketsClaimed(): void {
  const [unclaimed] = passed ?? passedSockets()
  if (!unclaimed) return
  const what = unclaimed.port === undefined ? 'a socket that is not TCP' : `a socket on port ${unclaimed.port}`
  throw new TlslogdError('E_LISTEN', `systemd passed ${what}, which no receiver has; make ListenStream match <port>`)
}

function passedSockets(): { fd: number; port: number | undefined }[] {
  const count = process.env.LISTEN_PID === String(process.pid) ? Number(process.env.LISTEN_FDS ?? 0) : 0
  return Array.from({ length: count }, (_, index) => FIRST_PASSED_DESCRIPTOR + index).map((fd) => ({
    fd,
    port: portOf(fd),
  }))
}

/** Node cannot ask a descriptor for its port without starting to accept on it, but Linux lists it by inode. */
function portOf(fd: number): number | undefined {
  const inode = String(fs.fstatSync(fd).ino)
  const tables = ['/proc/self/net/tcp', '/proc/self/net/tcp6'].filter((table) => fs.existsSync(table))
  const rows = tables.flatMap((table) => fs.readFileSync(table, 'latin1').split('\n'))
  const local = rows.map((row) => row.trim().split(/\s+/)).find((columns) => columns[9] === inode)?.[1]
  return local === undefined ? undefined : Number.parseInt(local.slice(-4), 16)
}
