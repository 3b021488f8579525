// The history view: requests a search of the stored events, and shows the result a page at a time.
import { pluralize } from '../../../core/text/quantities.js'
import { MINUTE_MS, SECOND_MS } from '../../../core/time/units.js'
import { readSearchQuery } from '../../search/query.js'
import { MAX_SKIPPED, PAGE_SIZE, parametersOf, type SearchResponse } from '../shared/events.js'
import { calendarText, clockText, countText } from '../shared/format.js'
import { ApiError, fetchApi, sleep } from './api.js'
import { byId, h, patch, setText } from './dom.js'
import { rowOf, stepThroughRows } from './entry.js'
import { showHistogram } from './histogram.js'
import { isQueryRefused, showQueryProblem } from './query-problem.js'
import type { ViewState } from './view-state.js'

const view = byId('history')
const list = byId('found')
const [older, newer] = [byId<HTMLButtonElement>('older'), byId<HTMLButtonElement>('newer')]
let search: AbortController | undefined
let shown: { readonly state: ViewState; readonly answer: SearchResponse } | undefined

/** Formats a local time with its offset, so that a shared URL means the same anywhere. An invalid date gives ''. */
export function isoTimeText(time: number): string {
  const year = new Date(time).getFullYear()
  if (!(year >= 1000 && year <= 9999)) return ''
  const east = -new Date(time).getTimezoneOffset()
  const offset = new Date(Math.abs(east) * MINUTE_MS).toISOString().slice(11, 16)
  const zone = east === 0 ? 'Z' : (east > 0 ? '+' : '-') + offset
  return `${calendarText(time)} ${clockText(time).replace(/(:00)?\.000$/, '')}${zone}`
}

/** Builds the request's path. Times are parsed in the browser's zone, which the rows use and the server may not. */
function pathOf({ query, since, until, skip }: ViewState): string {
  const range = readSearchQuery({ since, until })
  const parameters = parametersOf(query)
  for (const end of ['since', 'until'] as const) parameters.set(end, isoTimeText(range[end]))
  return `api/search?${parameters}&skip=${skip}`
}

async function fetchHistory(state: ViewState, signal: AbortSignal): Promise<SearchResponse> {
  const path = pathOf(state)
  for (; ; await sleep(SECOND_MS)) {
    try {
      return await (await fetchApi(path, signal)).json()
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 429) || signal.aborted) throw error
      setText(byId('history-note'), 'Waiting for other searches to end…')
    }
  }
}

function showAnswer(state: ViewState, answer: SearchResponse): void {
  const { total, entries, warnings, note } = answer
  const { skip } = state
  const cameFromOlder = skip < (shown?.state.skip ?? 0)
  const last = total - skip
  const place = entries.length > 0 ? `${countText(last - entries.length + 1)}–${countText(last)}` : 'None'
  const all = pluralize(total, 'event', countText)
  const isAtLimit = last > entries.length && skip + PAGE_SIZE > MAX_SKIPPED
  const remarks = isAtLimit ? [...warnings, 'paging ends here; narrow the range to see older events'] : warnings
  shown = { state, answer }
  setText(byId('history-note'), entries.length === total ? all : `${place} of ${all}`)
  setText(byId('history-source'), note)
  patch(
    byId('history-problems'),
    remarks.map((text) => h('li', 'warn', text)),
  )
  showHistogram(answer.histogram)
  list.dataset.empty = total > 0 ? 'No event is on this page' : 'No stored event matches'
  list.replaceChildren(...entries.map((entry) => rowOf(entry, 'dated')))
  list.scrollTop = cameFromOlder ? 0 : list.scrollHeight
  older.disabled = isAtLimit || last <= entries.length
  newer.disabled = skip === 0
}

function showFailure({ query }: ViewState, error: Error): void {
  shown = undefined
  for (const id of ['history-note', 'history-source']) setText(byId(id), '')
  // `fetch` reports a broken connection as a TypeError.
  const text = error instanceof TypeError ? 'the server did not answer; search again' : error.message
  const isRefused = isQueryRefused(error, query)
  showQueryProblem(isRefused ? text : '')
  patch(byId('history-problems'), isRefused ? [] : [h('li', 'bad', text)])
  showHistogram({ start: 0, step: 1, bars: [] })
  list.dataset.empty = ''
  list.replaceChildren()
  older.disabled = newer.disabled = true
}

export async function startSearch(state: ViewState): Promise<void> {
  search = new AbortController()
  const { signal } = search
  view.ariaBusy = 'true'
  setText(byId('history-note'), 'Searching…')
  const outcome = await fetchHistory(state, signal).catch((error: Error) => error)
  if (signal.aborted) return
  view.ariaBusy = 'false'
  if (outcome instanceof Error) showFailure(state, outcome)
  else showAnswer(state, outcome)
}

export const stopSearch = (): void => search?.abort()

/** Paging fixes the time range, because pages count back from the latest event and each new event would shift them. */
export function onPageTurned(turn: (state: ViewState) => void): void {
  function turnBy(events: number): void {
    if (!shown || view.ariaBusy === 'true') return
    const { state, answer } = shown
    const latest = answer.entries.at(-1)?.timestamp ?? Infinity
    const end = answer.until ?? (state.skip === 0 ? latest + 1 : Infinity)
    const skip = Math.max(0, Math.min(state.skip, answer.total) + events)
    turn({ ...state, since: isoTimeText(answer.since ?? -Infinity), until: isoTimeText(end), skip })
  }
  older.addEventListener('click', () => turnBy(PAGE_SIZE))
  newer.addEventListener('click', () => turnBy(-PAGE_SIZE))
}

stepThroughRows(list)
