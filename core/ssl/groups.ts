// The named groups that TLS exchanges keys in, and how a choice of them is given to OpenSSL.
import { createSecureContext } from 'node:tls'
import { HAS_OPENSSL_3_5 } from './openssl-version.js'
import type { TlsProtocol } from './suites.js'

/** In the order of a server's preference. A server asks for another key share to get a group of an earlier tier. */
const TIERS = ['post-quantum', 'fast curve', 'large curve', 'finite field'] as const

export interface NamedGroup {
  /** The group's code in a TLS handshake. */
  readonly id: number
  /** IANA's name, which is Java's too. */
  readonly name: string
  /** OpenSSL's names, where they differ by more than case. */
  readonly aliases: readonly string[]
  readonly tier: (typeof TIERS)[number]
  /** Whether OpenSSL enables the group by default. */
  readonly isDefault: boolean
}

const TABLE: readonly (readonly [number, string, NamedGroup['tier'], isDefault: boolean, ...aliases: string[]])[] = [
  [0x11ec, 'X25519MLKEM768', 'post-quantum', true],
  [0x11eb, 'SecP256r1MLKEM768', 'post-quantum', false],
  [0x11ed, 'SecP384r1MLKEM1024', 'post-quantum', false],
  [0x0201, 'MLKEM768', 'post-quantum', false],
  [0x0202, 'MLKEM1024', 'post-quantum', false],
  [0x0200, 'MLKEM512', 'post-quantum', false],
  [0x001d, 'x25519', 'fast curve', true],
  [0x0017, 'secp256r1', 'fast curve', true, 'prime256v1', 'P-256'],
  [0x001e, 'x448', 'large curve', true],
  [0x0018, 'secp384r1', 'large curve', true, 'P-384'],
  [0x0019, 'secp521r1', 'large curve', true, 'P-521'],
  [0x0100, 'ffdhe2048', 'finite field', true],
  [0x0101, 'ffdhe3072', 'finite field', true],
  [0x0102, 'ffdhe4096', 'finite field', !HAS_OPENSSL_3_5],
  [0x0103, 'ffdhe6144', 'finite field', !HAS_OPENSSL_3_5],
  [0x0104, 'ffdhe8192', 'finite field', !HAS_OPENSSL_3_5],
]

/** Every supported group, whether or not this Node has it, in the order of a server's preference. */
export const GROUPS: readonly NamedGroup[] = TABLE.map(([id, name, tier, isDefault, ...aliases]) => ({
  id,
  name,
  aliases,
  tier,
  isDefault,
}))

/** Finds a group by Java's name or OpenSSL's. Both ignore case. */
export const groupNamed = (wanted: string): NamedGroup | undefined =>
  GROUPS.find(({ name, aliases }) => [name, ...aliases].some((own) => own.toLowerCase() === wanted.toLowerCase()))

/** The group of a certificate's EC key, from the key's description, such as `EC P-256`. */
export const curveOf = ({ key }: { readonly key: string }): NamedGroup | undefined =>
  groupNamed(key.replace(/^EC /, ''))

export const isPostQuantum = (name: string): boolean => groupNamed(name)?.tier === 'post-quantum'

/** Before TLS 1.3 only curves work, because no DHE suite is supported. */
export const worksWith = (protocol: TlsProtocol, { tier }: NamedGroup): boolean =>
  protocol === 'TLSv1.3' || tier === 'fast curve' || tier === 'large curve'

export const needsNewerNode = ({ tier }: NamedGroup): boolean => tier === 'post-quantum' && !HAS_OPENSSL_3_5

/** Keeps the groups that this Node has. OpenSSL is asked, because its configuration can remove some, as FIPS mode does. */
export function availableOf(groups: readonly NamedGroup[]): NamedGroup[] {
  const expected = groups.filter((group) => !needsNewerNode(group))
  return opensslAccepts(expected) ? expected : expected.filter((group) => opensslAccepts([group]))
}

function opensslAccepts(groups: readonly NamedGroup[]): boolean {
  try {
    createSecureContext({ ca: [], ecdhCurve: groupList(groups) })
    return true
  } catch {
    return false
  }
}

/**
 * The value of Node's `ecdhCurve`. For OpenSSL 3.5, a slash separates the tiers, and a star marks a group for which a
 * client sends a key share at once. A share for the best classical group too saves a round trip with an older server.
 */
export function groupList(groups: readonly NamedGroup[]): string {
  if (!HAS_OPENSSL_3_5) return groups.map(({ name }) => name).join(':')
  const withShare = [groups[0], groups.find(({ tier }) => tier !== 'post-quantum')]
  const entryOf = (group: NamedGroup) => (withShare.includes(group) ? `*${group.name}` : group.name)
  return TIERS.map((tier) => groups.filter((group) => group.tier === tier).map(entryOf))
    .filter((entries) => entries.length > 0)
    .map((entries) => entries.join(':'))
    .join('/')
}
