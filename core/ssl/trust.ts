import { X509Certificate } from 'node:crypto'
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls'
import type { ResolvedSsl } from './resolve.js'

const MAX_CHAIN_LENGTH = 16

export const isIssuedBy = (certificate: X509Certificate, issuer: X509Certificate): boolean =>
  certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey)

/** The peer's certificate and its issuers, linked by name only. Empty if it showed none. */
export function peerChain(socket: TLSSocket): X509Certificate[] {
  const chain: X509Certificate[] = []
  let link: DetailedPeerCertificate | undefined = socket.getPeerCertificate(true)
  while (link?.raw && chain.length < MAX_CHAIN_LENGTH) {
    chain.push(new X509Certificate(link.raw))
    link = link.issuerCertificate === link ? undefined : link.issuerCertificate
  }
  return chain
}

const parsedAnchors = new WeakMap<ResolvedSsl, X509Certificate[]>()

/**
 * Whether signatures lead from the first certificate to the trust store. This adds to OpenSSL's validation and does
 * not replace it: it can be repeated after a reload, and it proves that the chain held against the revocation lists
 * is no look-alike of the one that OpenSSL validated.
 */
export function reachesAnchor(chain: readonly X509Certificate[], ssl: ResolvedSsl): boolean {
  const { ca } = ssl.contextOptions
  if (!ca) return true
  const anchors = parsedAnchors.get(ssl) ?? ca.map((pem) => new X509Certificate(pem))
  parsedAnchors.set(ssl, anchors)
  for (const [at, certificate] of chain.entries()) {
    if (anchors.some((anchor) => anchor.raw.equals(certificate.raw) || isIssuedBy(certificate, anchor))) return true
    const issuer = chain[at + 1]
    if (!issuer || !isIssuedBy(certificate, issuer)) break
  }
  return false
}
