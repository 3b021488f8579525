// The answer of /api/search with `format`: the latest matching events, whole, as the text of a file.
import { TlslogdError } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { eventJson } from '../../../core/event/json.js'
import { formatSize } from '../../../core/text/quantities.js'
import { eventCsv } from '../../search/csv.js'
import type { SearchQuery } from '../../search/query.js'
import { type SearchOptions, searchFiles } from '../../search/search.js'
import type { SourceSelection } from '../../search/sources.js'
import { MAX_DOWNLOAD } from '../shared/events.js'

/** The file passes through the server's memory in one piece. */
const MAX_BYTES = 32 * 1024 * 1024

const JSON_LINES = { head: '', format: (event: LogEvent) => `${JSON.stringify(eventJson(event))}\n` }

export async function downloadOf(
  selection: SourceSelection,
  query: SearchQuery,
  kind: 'csv' | 'json',
  options: Pick<SearchOptions, 'sources' | 'warn'>,
): Promise<string> {
  // The file's times are in UTC and say so, because the server's zone may not be the viewer's.
  const { head, format } = kind === 'csv' ? eventCsv(true, (time) => new Date(time).toISOString()) : JSON_LINES
  const results = await searchFiles(selection, query, { ...options, last: MAX_DOWNLOAD, format })
  const lines = [head]
  let [later, bytes] = [results.count(), 0]
  for (const { text } of results.rows()) {
    if (--later >= MAX_DOWNLOAD) continue
    bytes += text.length
    if (bytes <= MAX_BYTES) lines.push(text.toString())
  }
  results.close()
  if (bytes <= MAX_BYTES) return lines.join('')
  const problem = `these events take ${formatSize(bytes)}, and a download may take ${formatSize(MAX_BYTES)}`
  throw new TlslogdError('E_USAGE', `${problem}; narrow the search, or use tlslogd search`)
}
