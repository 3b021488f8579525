import type { X509Certificate } from 'node:crypto'

export const withoutRepeats = (certificates: readonly X509Certificate[]): X509Certificate[] => [
  ...new Map(certificates.map((certificate) => [certificate.fingerprint256, certificate])).values(),
]

/** The leaf, then its issuer, and so on, as far as `candidates` reach. */
export function chainFrom(leaf: X509Certificate, candidates: readonly X509Certificate[]): X509Certificate[] {
  const chain: X509Certificate[] = []
  let unused = candidates
  for (let next: X509Certificate | undefined = leaf; next; ) {
    const current: X509Certificate = next
    chain.push(current)
    unused = unused.filter((candidate) => !candidate.raw.equals(current.raw))
    next = current.checkIssued(current) ? undefined : unused.find((candidate) => current.checkIssued(candidate))
  }
  return chain
}
