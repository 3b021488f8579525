// How the patterns of `<allowedPeer>`, and of a reader's `<peer>`, match the names in a certificate.
import type { Peer } from '../event/event.js'
import { matchesGlob } from './words.js'

/** Whether a pattern matches the common name or an alternative name. A prefix such as `DNS:` limits it to that kind. */
export function isAllowedPeer(
  { cn, san }: { cn: string; san: readonly string[] },
  patterns: readonly string[],
): boolean {
  return patterns.some((pattern) => {
    const [, kind, name = pattern] = /^(DNS|IP|URI|email):(.*)$/s.exec(pattern) ?? []
    return (!kind && matchesWildcard(name, cn)) || san.some((entry) => matchesAlternativeName(entry, kind, name))
  })
}

/** Whether a reader with these patterns may see a sender's events. A sender without a verified name is nobody's. */
export const isReadersPeer = (peer: Peer | null | undefined, patterns: readonly string[]): boolean =>
  !!peer && (peer.cn !== '' || peer.san.length > 0) && isAllowedPeer(peer, patterns)

function matchesAlternativeName(entry: string, wantedKind: string | undefined, pattern: string): boolean {
  const kind = entry.slice(0, entry.indexOf(':'))
  const name = entry.slice(kind.length + 1)
  if (wantedKind && kind !== wantedKind) return false
  const ignoresCase = kind === 'DNS' || kind === 'IP'
  return ignoresCase ? matchesWildcard(pattern.toLowerCase(), name.toLowerCase()) : matchesWildcard(pattern, name)
}

const matchesWildcard = (pattern: string, name: string): boolean => matchesGlob(pattern.split('*'), name)
