// The process that runs one search for the page. It is told what to do in one message, and answers in another.
import { constants, setPriority } from 'node:os'
import { TlslogdError } from '../../../core/errors.js'
import { searchFiles } from '../../search/search.js'
import { chooseShelves } from '../../search/shelves.js'
import type { History } from '../shared/history.js'
import { entryOf, senderOf } from '../tail/entry.js'
import { histogramOf } from './histogram.js'
import type { SearchOrder, SearchOutcome } from './searches.js'

const MAX_WARNINGS = 20

async function historyOf({ question, shelves, skip, limit }: SearchOrder): Promise<History> {
  const choice = chooseShelves(shelves, question)
  const warnings = [...choice.warnings]
  const results = await searchFiles(choice, question, {
    shelves,
    last: skip + limit,
    keepsAll: true,
    format: (event) => JSON.stringify(entryOf(event, senderOf(event)).entry),
    warn(text) {
      if (warnings.length < MAX_WARNINGS) warnings.push(text)
    },
  })
  const total = results.count()
  const entries = []
  let [later, earliest, latest] = [total, Infinity, -Infinity]
  for (const { time, text } of results.rows()) {
    earliest = Math.min(earliest, time)
    latest = time
    later--
    if (later >= skip && later < skip + limit) entries.push(JSON.parse(text.toString()))
  }
  const [since, until] = [question.since, question.until].map((time) => (Number.isFinite(time) ? time : null)) as [
    number | null,
    number | null,
  ]
  // A range such as the last hour reaches to the present, so that a silence at its end shows.
  const openEnd = since === null ? latest : Math.max(latest, Date.now())
  const histogram =
    total === 0
      ? { start: 0, step: 1, bars: [] }
      : histogramOf(results.rows(), since ?? earliest, until === null ? openEnd : until - 1)
  results.close()
  return { since, until, total, entries, histogram, note: choice.note, warnings }
}

async function outcomeOf(order: SearchOrder): Promise<SearchOutcome> {
  try {
    return { status: 200, text: JSON.stringify(await historyOf(order)) }
  } catch (error) {
    if (!(error instanceof TlslogdError)) throw error
    return { status: error.code === 'E_USAGE' ? 400 : 500, text: error.message }
  }
}

try {
  setPriority(constants.priority.PRIORITY_LOW)
} catch {
  // The service's sandbox may forbid it, and the search works all the same.
}
process.on('disconnect', () => process.exit())
if (!process.connected) process.exit()
process.once('message', async (order: SearchOrder) => process.send?.(await outcomeOf(order)))
