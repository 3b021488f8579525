import { BlockList, isIP } from 'node:net'
import type { Settings } from '../settings/settings.js'

export type AddressTest = (address: string) => boolean

const familyOf = (address: string) => (isIP(address) === 6 ? 'ipv6' : 'ipv4')

/** An IPv4 client of a dual-stack listener is named as IPv4. */
export const plainAddress = (address: string): string => address.replace(/^::ffff:(?=\d+\.)/i, '')

export const isLoopback = (host: string): boolean =>
  host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'))

/** Reads elements that each hold addresses or CIDR ranges. Undefined where there is no element. */
export function readAddresses(elements: readonly Settings[]): AddressTest | undefined {
  if (elements.length === 0) return undefined
  const list = new BlockList()
  for (const element of elements) {
    for (const range of element.value.trim().split(/[\s,]+/)) {
      const [, address = '', prefix] = /^\[?([^/\]]+)\]?(?:\/(\d{1,3}))?$/.exec(range) ?? []
      const width = isIP(address) === 6 ? 128 : 32
      if (isIP(address) && Number(prefix ?? 0) <= width)
        list.addSubnet(address, Number(prefix ?? width), familyOf(address))
      else element.error(`"${range}" is no IP address or range; write it as 192.0.2.7, 192.0.2.0/24 or 2001:db8::/32`)
    }
  }
  return (address) => list.check(address, familyOf(address))
}

/** Reads the `<allowedPeer>`s of a TLS component. */
export const readAllowedPeers = (settings: Settings): string[] =>
  settings.children('allowedPeer').map((peer) => {
    if (peer.value.trim() === '') peer.error('<allowedPeer> is empty; give a name such as *.apps.example.com')
    return peer.value.trim()
  })
