// Who may use the admin endpoint: by which host names, and with which tokens.
import { randomBytes, timingSafeEqual } from 'node:crypto'
import { isIPv4, isIPv6 } from 'node:net'
import { isAllowedPeer } from '../../core/query/peers.js'
import { type Reader, tokenDigest } from '../protection/readers.js'
import type { KnownClient, KnownClients } from '../routing/known-clients.js'

/** Whoever has shown a token. The operator sees everything, and has no `peers`. */
export type Caller = Reader | { readonly name: 'the operator'; readonly peers?: undefined }

export const newToken = (): string => randomBytes(24).toString('base64url')

/** Returns undefined if the header has no token that is in force. */
export function callerOf(
  authorization: string | undefined,
  token: string,
  readers: readonly Reader[],
): Caller | undefined {
  const shown = tokenDigest(/^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1] ?? '')
  const reader = readers.find((each) => timingSafeEqual(shown, each.tokenDigest))
  return reader ?? (timingSafeEqual(shown, tokenDigest(token)) ? { name: 'the operator' } : undefined)
}

/** The known clients that may be shown to a caller with these `peers`. */
export const visibleClients = ({ all }: KnownClients, peers: Caller['peers']): KnownClient[] =>
  peers ? all.filter(({ sharedNames }) => isAllowedPeer(sharedNames, peers)) : all

const canonical = (name: string): string => name.toLowerCase().replace(/\.$/, '')

/**
 * Guards against DNS rebinding, in which a web page makes its own host name resolve to this server. The browser then
 * sends that name as Host, so an IP address or a missing header, which health probes send, is safe.
 */
export function isAllowedHost(header: string | undefined, names: readonly string[]): boolean {
  if (header === undefined) return true
  const [, ipv6, name] = /^(?:\[(.+)\]|([^:]+))(?::\d*)?$/.exec(header) ?? []
  if (name === undefined) return isIPv6(ipv6 ?? '')
  return isIPv4(name) || ['localhost', ...names].some((own) => canonical(own) === canonical(name))
}
