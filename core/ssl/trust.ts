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

function anchorsOf(ssl: ResolvedSsl): X509Certificate[] {
  const anchors = parsedAnchors.get(ssl) ?? (ssl.contextOptions.ca ?? []).map((pem) => new X509Certificate(pem))
  parsedAnchors.set(ssl, anchors)
  return anchors
}

const vouchesFor = (anchor: X509Certificate, certificate: X509Certificate): boolean =>
  anchor.raw.equals(certificate.raw) || isIssuedBy(certificate, anchor)

/** The start of a chain, as far as each certificate bears the signature of the next. */
export function signedPart(chain: readonly X509Certificate[]): X509Certificate[] {
  const end = chain.findIndex((issuer, at) => at > 0 && !isIssuedBy(chain[at - 1] as X509Certificate, issuer))
  return chain.slice(0, end < 0 ? undefined : end)
}

/** The anchors that are in a chain or have signed a part of it, and those that have signed these in turn. */
export function anchorsAbove(chain: readonly X509Certificate[], ssl: ResolvedSsl): X509Certificate[] {
  const found = new Set<X509Certificate>()
  const climb = (certificate: X509Certificate): void => {
    for (const anchor of anchorsOf(ssl)) {
      if (found.has(anchor) || !vouchesFor(anchor, certificate)) continue
      found.add(anchor)
      climb(anchor)
    }
  }
  chain.forEach(climb)
  return [...found]
}

/**
 * Whether signatures lead from the first certificate to the trust store. This adds to OpenSSL's validation and does
 * not replace it: it can be repeated after a reload, and it proves that the chain held against the revocation lists
 * is no look-alike of the one that OpenSSL validated.
 */
export function reachesAnchor(chain: readonly X509Certificate[], ssl: ResolvedSsl): boolean {
  if (!ssl.contextOptions.ca) return true
  return signedPart(chain).some((certificate) => anchorsOf(ssl).some((anchor) => vouchesFor(anchor, certificate)))
}
