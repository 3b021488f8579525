import { isMlDsa } from './stores/ml-dsa.js'

/** Oldest first. Java and Node spell them alike. */
export const PROTOCOLS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const
export type TlsProtocol = (typeof PROTOCOLS)[number]

export interface CipherSuite {
  /** The suite's code in a TLS handshake. */
  readonly id: number
  /** IANA's name, which is Java's too. */
  readonly name: string
  readonly opensslName: string
}

const TABLE: readonly (readonly [number, string, string])[] = [
  [0x1301, 'TLS_AES_128_GCM_SHA256', 'TLS_AES_128_GCM_SHA256'],
  [0x1302, 'TLS_AES_256_GCM_SHA384', 'TLS_AES_256_GCM_SHA384'],
  [0x1303, 'TLS_CHACHA20_POLY1305_SHA256', 'TLS_CHACHA20_POLY1305_SHA256'],
  [0xc02b, 'TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256', 'ECDHE-ECDSA-AES128-GCM-SHA256'],
  [0xc02f, 'TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256', 'ECDHE-RSA-AES128-GCM-SHA256'],
  [0xc02c, 'TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384', 'ECDHE-ECDSA-AES256-GCM-SHA384'],
  [0xc030, 'TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384', 'ECDHE-RSA-AES256-GCM-SHA384'],
  [0xcca9, 'TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256', 'ECDHE-ECDSA-CHACHA20-POLY1305'],
  [0xcca8, 'TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256', 'ECDHE-RSA-CHACHA20-POLY1305'],
  [0xc023, 'TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA256', 'ECDHE-ECDSA-AES128-SHA256'],
  [0xc027, 'TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA256', 'ECDHE-RSA-AES128-SHA256'],
  [0xc024, 'TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA384', 'ECDHE-ECDSA-AES256-SHA384'],
  [0xc028, 'TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA384', 'ECDHE-RSA-AES256-SHA384'],
  [0xc009, 'TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA', 'ECDHE-ECDSA-AES128-SHA'],
  [0xc013, 'TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA', 'ECDHE-RSA-AES128-SHA'],
  [0xc00a, 'TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA', 'ECDHE-ECDSA-AES256-SHA'],
  [0xc014, 'TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA', 'ECDHE-RSA-AES256-SHA'],
  [0x009c, 'TLS_RSA_WITH_AES_128_GCM_SHA256', 'AES128-GCM-SHA256'],
  [0x009d, 'TLS_RSA_WITH_AES_256_GCM_SHA384', 'AES256-GCM-SHA384'],
  [0x003c, 'TLS_RSA_WITH_AES_128_CBC_SHA256', 'AES128-SHA256'],
  [0x003d, 'TLS_RSA_WITH_AES_256_CBC_SHA256', 'AES256-SHA256'],
  [0x002f, 'TLS_RSA_WITH_AES_128_CBC_SHA', 'AES128-SHA'],
  [0x0035, 'TLS_RSA_WITH_AES_256_CBC_SHA', 'AES256-SHA'],
]

/** The suites that Java and Node both enable, in the order in which a server prefers them. */
export const SUITES: readonly CipherSuite[] = TABLE.map(([id, name, opensslName]) => ({ id, name, opensslName }))

/** Why a suite is disabled by default. Undefined for a strong suite. */
export function weaknessOf({ name }: CipherSuite): string | undefined {
  if (name.startsWith('TLS_RSA_')) return 'no forward secrecy'
  return name.includes('_CBC_') ? 'CBC mode' : undefined
}

/** Whether the suite exchanges keys in a named group. A `TLS_RSA_` suite encrypts the secret to the server's key. */
export const usesGroup = ({ name }: CipherSuite): boolean => !name.startsWith('TLS_RSA_')

/** Whether a handshake can agree on this pair. A server's key narrows the choice; a client's does not. */
export function isNegotiable(protocol: TlsProtocol, { name }: CipherSuite, serverKeyType: string | undefined): boolean {
  const needsKey = name.includes('_WITH_')
  if (protocol === 'TLSv1.3') return !needsKey
  const beforeTls12 = protocol !== 'TLSv1.2'
  if (!needsKey || isMlDsa(serverKeyType) || (beforeTls12 && !name.endsWith('_CBC_SHA'))) return false
  switch (serverKeyType) {
    case undefined:
      return true
    case 'rsa':
      return name.includes('_RSA_')
    case 'ec':
      return name.includes('_ECDSA_')
    case 'rsa-pss':
      return name.includes('_ECDHE_RSA_') && !beforeTls12
    default:
      return name.includes('_ECDSA_') && !beforeTls12
  }
}
