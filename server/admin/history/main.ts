// The child process that runs searches for the status page, one at a time. It sends one response for each request.
import { constants, setPriority } from 'node:os'
import { TlslogdError } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { searchWithContext } from '../../search/context.js'
import { selectSources } from '../../search/sources.js'
import { summarise } from '../../search/summaries/summary.js'
import { entryOf } from '../tail/entry.js'
import { downloadOf } from './download.js'
import { latestEvents } from './events.js'
import type { SearchOutcome, SearchRequest } from './searches.js'

const MAX_WARNINGS = 20
const FOR_READERS = 'some of the files could not be read exactly; the same search by the operator says why'

async function answerTo(request: SearchRequest): Promise<object | string> {
  const { query, sources, summary, skip, limit, context, format: download } = request
  const selection = selectSources(sources, query)
  const warnings = new Set(selection.warnings)
  // A warning about a file gives its path, which may name another team's client.
  const warn = (text: string) =>
    void (warnings.size < MAX_WARNINGS && warnings.add(query.allowedPeers ? FOR_READERS : text))
  const options = { sources, warn }
  const [since, until] = [query.since, query.until].map((time) => (Number.isFinite(time) ? time : null))
  const common = () => ({ since, until, note: selection.note, warnings: [...warnings] })
  if (!summary) {
    if (download) return downloadOf(selection, query, download, options)
    const latest = await latestEvents(selection, query, request, options)
    if (context === 0) return { ...latest, ...common() }
    const format = (event: LogEvent, isMatch: boolean) => JSON.stringify({ ...entryOf(event), isMatch })
    const last = latest.entries.length
    const page = { skip: latest.total - latest.earlier - last, last }
    const texts = await searchWithContext(selection, query, { ...options, ...page, context, format })
    return { ...latest, entries: Array.from(texts, (text) => JSON.parse(text.toString())), ...common() }
  }
  if (context > 0) throw new TlslogdError('E_USAGE', 'a summary has no events to give context to; leave context out')
  if (download) throw new TlslogdError('E_USAGE', 'a summary cannot be downloaded; leave format out')
  if (request.after || request.before.time < Infinity)
    throw new TlslogdError('E_USAGE', 'a summary has no positions; page through it with skip')
  const { rows, caveats } = await summarise(selection, query, summary, options)
  for (const caveat of caveats) warnings.add(caveat)
  return { total: rows.length, rows: rows.slice(skip, skip + limit), ...common() }
}

async function outcomeOf(request: SearchRequest): Promise<SearchOutcome> {
  try {
    const answer = await answerTo(request)
    return { status: 200, text: typeof answer === 'string' ? answer : JSON.stringify(answer) }
  } catch (error) {
    if (!(error instanceof TlslogdError)) throw error
    if (error.code === 'E_USAGE') return { status: 400, text: error.message }
    return { status: 500, text: request.query.allowedPeers ? FOR_READERS : error.message }
  }
}

try {
  setPriority(constants.priority.PRIORITY_LOW)
} catch {
  // The service's sandbox may forbid changing the priority, and the search works without that.
}
process.on('disconnect', () => process.exit())
if (!process.connected) process.exit()
process.on('message', async (request: SearchRequest) => process.send?.(await outcomeOf(request)))
