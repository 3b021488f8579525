// Whom the admin endpoint answers.
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto'
import { isIPv4, isIPv6 } from 'node:net'

export const newToken = (): string => randomBytes(24).toString('base64url')

const digest = (text: string): Buffer => createHash('sha256').update(text).digest()

/** Digests are compared, so that the time tells nothing of the token, not even its length. */
export const bearsToken = (authorization: string | undefined, token: string): boolean =>
  timingSafeEqual(digest(/^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1] ?? ''), digest(token))

const canonical = (name: string): string => name.toLowerCase().replace(/\.$/, '')

/**
 * Guards against DNS rebinding, in which a web page has its own name resolve to us. A browser then sends that name,
 * so an IP address is safe, as is no header at all; and those are what probes send.
 */
export function isOwnHost(header: string | undefined, names: readonly string[]): boolean {
  if (header === undefined) return true
  const [, ipv6, name] = /^(?:\[(.+)\]|([^:]+))(?::\d*)?$/.exec(header) ?? []
  if (name === undefined) return isIPv6(ipv6 ?? '')
  return isIPv4(name) || ['localhost', ...names].some((own) => canonical(own) === canonical(name))
}
