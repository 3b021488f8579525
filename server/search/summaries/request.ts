// Reads a summary's flags or URL parameters. It is apart from summary.ts, so that the daemon need not load search.
import { TlslogdError } from '../../../core/errors.js'
import type { Key } from '../../../core/query/filter.js'
import { keyOf } from '../../../core/query/parse.js'
import { readTime, type SearchQuery } from '../query.js'

/** Which summary is wanted, as plain data. `by` may go with `stats`. */
export interface SummaryRequest {
  readonly by: readonly string[]
  readonly stats: string | undefined
  readonly kinds: boolean
  readonly newSince: number
}

export type SummaryParameters = Partial<Record<'countBy' | 'stats' | 'newSince', string> & { kinds: boolean }>

/** Returns undefined if the parameters ask for events. */
export function readSummaryRequest(
  { countBy, stats, kinds = false, newSince }: SummaryParameters,
  { since }: SearchQuery,
  now: number,
): SummaryRequest | undefined {
  if (countBy === undefined && stats === undefined && !kinds && newSince === undefined) return undefined
  const by = countBy?.split(',').map((name) => name.trim()) ?? []
  const request = {
    by,
    stats,
    kinds: kinds || newSince !== undefined,
    newSince: newSince ? readTime(newSince, now) : -Infinity,
  }
  const refuse = (text: string) => new TlslogdError('E_USAGE', text)
  if (by.includes('') || stats === '') throw refuse('a key is empty; name a field, or level, logger, peer or exception')
  if (request.kinds && (countBy ?? stats) !== undefined) throw refuse('kinds cannot be grouped; ask for one of them')
  if (newSince && since >= request.newSince) {
    throw refuse('every kind would be new, since the search sees nothing earlier; give an earlier --since, or none')
  }
  return request
}

/** The parts of an event that the files must tell for this summary. */
export const summaryNeeds = ({ by, stats }: SummaryRequest): Key[] => [...by, ...(stats ? [stats] : [])].map(keyOf)
