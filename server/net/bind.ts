import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import { endianness } from 'node:os'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import { lazyLoader } from '../../core/lazy.js'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'

const load = lazyLoader(import.meta.url)

interface Address {
  readonly address: string | undefined
  readonly port: number
  readonly backlog: number
}

interface PassedSocket {
  readonly fd: number
  /** Undefined unless it is a listening TCP socket. */
  readonly endpoint: Endpoint | undefined
}

const FIRST_PASSED_DESCRIPTOR = 3
const TCP_LISTEN = '0A'
const WILDCARDS = ['0.0.0.0', '::']

const FIXES: Record<string, string> = {
  EADDRINUSE: 'another program listens there; stop it, or choose another port',
  EACCES: 'this user may not; choose a port above 1023, or use socket activation',
  EADDRNOTAVAIL: 'this machine has no such address; mend <address>',
  ENOTFOUND: 'the name does not resolve; mend <address>',
}

/** The sockets that a service manager has passed, and that no receiver has claimed yet. */
let passed: PassedSocket[] | undefined

export const endpointOf = (server: net.Server): Endpoint => {
  const { address, port } = server.address() as net.AddressInfo
  return { host: address, port }
}

/** Listens, on the socket that systemd has passed for this port if there is one. Connections start out paused. */
export async function bind(where: Address, accept: (socket: net.Socket) => void): Promise<net.Server> {
  const { address, port, backlog } = where
  const server = net.createServer({ pauseOnConnect: true }, accept)
  try {
    const fd = await claimPassedSocket(where)
    await once(server.listen(fd === undefined ? { host: address, port, backlog } : { fd, backlog }), 'listening')
    return server
  } catch (error) {
    throw cannotListen(where, FIXES[codeOf(error) ?? ''] ?? messageOf(error))
  }
}

/** Throws if Linux lists another listener on this address and port. It binds nothing, so it may miss a conflict. */
export function assertFree(where: Address): void {
  passed ??= passedSockets()
  if (where.port === 0 || passed.length > 0) return
  const hosts = where.address === undefined ? WILDCARDS : [where.address]
  const isTaken = [...listeningSockets().values()].some(({ host, port }) => port === where.port && hosts.includes(host))
  if (isTaken) throw cannotListen(where, FIXES.EADDRINUSE as string)
}

const cannotListen = ({ address, port }: Address, fix: string): TlslogdError =>
  new TlslogdError('E_LISTEN', `cannot listen on ${endpointText({ host: address ?? '*', port })}: ${fix}`)

async function claimPassedSocket({ address, port }: Address): Promise<number | undefined> {
  passed ??= passedSockets()
  const onPort = passed.filter(({ endpoint }) => endpoint?.port === port)
  if (onPort.length === 0) return undefined
  const hosts = address === undefined ? undefined : await hostsOf(address)
  const claimed = onPort.find(({ endpoint }) => hosts?.includes(endpoint?.host ?? '') ?? true)
  // A passed socket on another address is refused, since it could expose a receiver that <address> keeps on loopback.
  if (!claimed) throw new Error(`systemd passed ${describe(onPort[0]?.endpoint)}; make ListenStream match <address>`)
  passed = passed.filter((socket) => socket !== claimed)
  return claimed.fd
}

/** The addresses on which a passed socket satisfies this `<address>`. */
async function hostsOf(name: string): Promise<string[]> {
  const { lookup } = load<typeof import('node:dns/promises')>('node:dns/promises')
  const hosts = (await lookup(name, { all: true })).map(({ address }) => canonical(address))
  return hosts.some((host) => WILDCARDS.includes(host)) ? WILDCARDS : hosts
}

const canonical = (address: string): string =>
  new net.SocketAddress({ address, family: net.isIPv6(address) ? 'ipv6' : 'ipv4' }).address

const describe = (endpoint: Endpoint | undefined): string =>
  endpoint ? `a socket on ${endpointText(endpoint)}` : 'a descriptor that is no listening TCP socket'

/** Fails if a passed socket is left over: its clients would wait for ever. */
export function assertPassedSocketsClaimed(): void {
  const [unclaimed] = passed ?? passedSockets()
  if (!unclaimed) return
  const fix = 'give each receiver one ListenStream, which matches its <port>'
  throw new TlslogdError('E_LISTEN', `systemd passed ${describe(unclaimed.endpoint)}, which no receiver has; ${fix}`)
}

function passedSockets(): PassedSocket[] {
  const count = process.env.LISTEN_PID === String(process.pid) ? Number(process.env.LISTEN_FDS) : 0
  if (!(count > 0)) return []
  const listening = listeningSockets()
  return Array.from({ length: count }, (_, index) => FIRST_PASSED_DESCRIPTOR + index).map((fd) => {
    const inode = fs.statSync(`/proc/self/fd/${fd}`, { throwIfNoEntry: false })?.ino
    return { fd, endpoint: listening.get(String(inode)) }
  })
}

/** Node cannot ask a descriptor for its address without starting to accept on it, but Linux lists them by inode. */
function listeningSockets(): Map<string, Endpoint> {
  const tables = ['/proc/self/net/tcp', '/proc/self/net/tcp6'].filter((table) => fs.existsSync(table))
  const found = new Map<string, Endpoint>()
  for (const row of tables.flatMap((table) => fs.readFileSync(table, 'latin1').split('\n'))) {
    const [, local = '', , state, , , , , , inode = ''] = row.trim().split(/\s+/)
    if (state === TCP_LISTEN) found.set(inode, parseLocalAddress(local))
  }
  return found
}

/** The kernel prints `ADDRESS:PORT` in hexadecimal, and the address as 32-bit words in the machine's byte order. */
function parseLocalAddress(text: string): Endpoint {
  const [words = '', port = ''] = text.split(':')
  const bytes = Buffer.from(words, 'hex')
  if (endianness() === 'LE') bytes.swap32()
  const host = bytes.length === 4 ? bytes.join('.') : canonical(bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:'))
  return { host, port: Number.parseInt(port, 16) }
}
