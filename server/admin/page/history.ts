// The history view: requests a search of the stored events, and shows the result a page at a time.
import { pluralize } from '../../../core/text/quantities.js'
import { SECOND_MS } from '../../../core/time/units.js'
import { type Entry, type KindEntry, MAX_DOWNLOAD, parametersOf, type SearchResponse } from '../shared/events.js'
import { countText } from '../shared/format.js'
import { notify } from './actions.js'
import { ApiError, fetchApi, sleep } from './api.js'
import { byId, h, patch, setText } from './dom.js'
import { rowOf, stepThroughRows, unfold } from './entry.js'
import { showHistogram } from './histogram.js'
import { showCommonValues, showKinds } from './sidebar.js'
import { isoTimeText, offsetAt, rangeOf, rangeText } from './times.js'
import { FIRST_PAGE, type ViewState } from './view-state.js'

const MAX_KINDS = 20

/** Where the user was in a page of events, which Back restores. */
export interface PagePlace {
  /** The position of the page's first event, which pins a latest page that new events would otherwise shift. */
  readonly start: string
  readonly scrollTop: number
  /** The rows that are unfolded and the row in focus, by `rowKeys`. */
  readonly open: readonly string[]
  readonly focused: string | undefined
}

const view = byId('history')
const list = byId('found')
const [older, newer] = [byId<HTMLButtonElement>('older'), byId<HTMLButtonElement>('newer')]
let search: AbortController | undefined
let shown: { readonly state: ViewState; readonly answer: SearchResponse } | undefined

type Range = Readonly<Record<'since' | 'until', number | null>>

/** Builds a request's path. Its times carry their zone, since the server's may be another. */
function pathOf({ query }: ViewState, range: Range, more: Record<string, string | number>): string {
  const parameters = parametersOf(query)
  for (const end of ['since', 'until'] as const) parameters.set(end, isoTimeText(range[end] ?? Infinity))
  for (const [name, value] of Object.entries(more)) if (value) parameters.set(name, String(value))
  return `api/search?${parameters}`
}

/** Waits its turn while the server runs other searches. */
async function fetchSearch(path: string, signal: AbortSignal, onWait = () => {}): Promise<Response> {
  for (; ; await sleep(SECOND_MS)) {
    try {
      return await fetchApi(path, signal)
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 429) || signal.aborted) throw error
      onWait()
    }
  }
}

/** Names each row by its time and its place within that millisecond, which a late event in the page does not change. */
const rowKeys = (entries: readonly Entry[]): string[] =>
  entries.map(({ timestamp }, at) => `${timestamp}.${at - entries.findIndex((each) => each.timestamp === timestamp)}`)

function showAnswer(state: ViewState, answer: SearchResponse, place: PagePlace | undefined): void {
  const { total, earlier, entries, warnings, note, histogram } = answer
  const matches = entries.filter(({ isMatch }) => isMatch !== false).length
  const all = pluralize(total, 'event', countText)
  const span = matches > 0 ? `${countText(earlier + 1)}–${countText(earlier + matches)}` : 'None'
  const around = state.context > 0 && matches > 0 ? ', with the events around' : ''
  const ahead =
    histogram.later > 0 ? [`the histogram leaves out ${pluralize(histogram.later, 'event')} dated in the future`] : []
  shown = { state, answer }
  setText(byId('history-note'), (matches === total ? all : `${span} of ${all}`) + around)
  setText(byId('history-range'), rangeText(answer.since, answer.until))
  setText(byId('history-source'), note)
  patch(
    byId('history-problems'),
    [...warnings, ...ahead].map((text) => h('li', 'warn', text)),
  )
  showHistogram(histogram)
  showCommonValues(entries)
  const rows = entries.map((entry) => rowOf(entry, 'stored'))
  const keys = rowKeys(entries)
  list.dataset.empty = total > 0 ? 'No event is on this page' : 'No stored event matches'
  list.replaceChildren(...rows)
  for (const [at, row] of rows.entries()) {
    if (place ? place.open.includes(keys[at] as string) : state.open && entries[at]?.isMatch !== false) unfold(row)
  }
  list.scrollTop = place?.scrollTop ?? (state.after || state.open ? 0 : list.scrollHeight)
  if (place) rows[keys.indexOf(place.focused ?? '')]?.querySelector('summary')?.focus({ preventScroll: true })
  else list.querySelector('.match')?.scrollIntoView({ block: 'center' })
  older.disabled = earlier === 0
  newer.disabled = earlier + matches >= total
}

function showFailure(text: string): void {
  shown = undefined
  for (const id of ['history-note', 'history-range', 'history-source']) setText(byId(id), '')
  patch(byId('history-problems'), text ? [h('li', 'bad', text)] : [])
  showHistogram({ start: 0, step: 1, bars: [], later: 0 })
  showCommonValues([])
  list.dataset.empty = ''
  list.replaceChildren()
  older.disabled = newer.disabled = true
}

/** `fetch` reports a broken connection as a TypeError. */
const failureText = (error: Error): string =>
  error instanceof TypeError ? 'the server did not answer; search again' : error.message

/** `onRefused` shows the server's complaint about the query's text. */
export async function startSearch(
  state: ViewState,
  onRefused: (text: string) => void,
  place?: PagePlace,
): Promise<void> {
  search = new AbortController()
  const { signal } = search
  view.ariaBusy = 'true'
  setText(byId('history-note'), 'Searching…')
  showKinds([], () => false, '')
  async function fetchPage(): Promise<SearchResponse> {
    const { before, after, skip, context } = state
    const page = place ? { before: '', after: place.start, skip: 0 } : { before, after, skip }
    const range = rangeOf(state)
    const path = pathOf(state, range, { ...page, context, zone: offsetAt(Math.min(range.until, Date.now())) })
    const waiting = () => setText(byId('history-note'), 'Waiting for other searches to end…')
    return (await fetchSearch(path, signal, waiting)).json()
  }
  const outcome = await fetchPage().catch((error: Error) => error)
  if (signal.aborted) return
  view.ariaBusy = 'false'
  if (!(outcome instanceof Error)) {
    showAnswer(state, outcome, place)
    await findKinds(state, outcome, signal).catch(
      (error) => signal.aborted || showKinds([], () => false, failureText(error)),
    )
  } else if (outcome instanceof ApiError && outcome.status === 400 && state.query.expressions.length > 0) {
    showFailure('')
    onRefused(outcome.message)
  } else showFailure(failureText(outcome))
}

/** A kind is new if no stored event of that kind that passes the query is from before the range. */
async function findKinds(state: ViewState, answer: SearchResponse, signal: AbortSignal): Promise<void> {
  const { since, until, histogram } = answer
  if (histogram.later === 0 && histogram.bars.every(({ ERROR }) => ERROR === 0))
    return showKinds([], () => false, 'none')
  const errors: ViewState = { ...state, query: { ...state.query, level: 'ERROR' } }
  const fetchKinds = async (
    range: Range,
    more: Record<string, string | number>,
  ): Promise<{ total: number; rows: KindEntry[] }> =>
    (await fetchSearch(pathOf(errors, range, { kinds: 'true', ...more }), signal)).json()
  showKinds([], () => false, 'counting…')
  const { total, rows } = await fetchKinds({ since, until }, { limit: MAX_KINDS })
  const note = total > rows.length ? `the commonest ${rows.length} of ${countText(total)}` : ''
  showKinds(rows, () => false, since === null ? note : 'looking for new ones…')
  if (since === null) return
  const fresh = await fetchKinds({ since: null, until }, { 'new-since': isoTimeText(since), limit: MAX_KINDS })
  // Both answers list a new kind with the same events. A rare new kind matters more than a common old one.
  const idOf = ({ first, example }: KindEntry) =>
    JSON.stringify([first, example.loggerName, example.throwable?.className])
  const ids = new Set(fresh.rows.map(idOf))
  showKinds([...fresh.rows, ...rows.filter((row) => !ids.has(idOf(row)))], (row) => ids.has(idOf(row)), note)
}

export const stopSearch = (): void => search?.abort()

export function currentPlace(): PagePlace | undefined {
  if (!shown || view.hidden || view.ariaBusy === 'true') return undefined
  const rows = [...list.children]
  const keys = rowKeys(shown.answer.entries)
  const open = keys.filter((_, at) => rows[at]?.hasAttribute('open'))
  const focused = keys.find((_, at) => rows[at]?.contains(document.activeElement))
  return { start: shown.answer.start, scrollTop: list.scrollTop, open, focused }
}

/** The range of the events that are shown, with an age turned into the time that it stood for. */
export const shownRange = (): Range => shown?.answer ?? { since: null, until: null }

/** Pages go by position, so events that arrive meanwhile cannot shift them. */
export function onPageTurned(turn: (changes: Partial<ViewState>) => void): void {
  function turnTo(side: 'before' | 'after'): void {
    if (!shown || view.ariaBusy === 'true') return
    const { state, answer } = shown
    // An age would move the range's ends between one page and the next.
    const range = { since: isoTimeText(answer.since ?? Infinity), until: isoTimeText(answer.until ?? Infinity) }
    const position = side === 'before' ? answer.start : answer.end
    turn({ ...state, ...range, ...FIRST_PAGE, context: state.context, [side]: position })
  }
  older.addEventListener('click', () => turnTo('before'))
  newer.addEventListener('click', () => turnTo('after'))
}

async function download(format: 'csv' | 'json'): Promise<void> {
  if (!shown) return
  const { state, answer } = shown
  notify('Preparing the download…')
  const response = await fetchSearch(pathOf(state, answer, { format }), new AbortController().signal)
  const href = URL.createObjectURL(await response.blob())
  Object.assign(h('a', ''), { href, download: `events.${format === 'json' ? 'ndjson' : format}` }).click()
  URL.revokeObjectURL(href)
  const isCut = answer.total > MAX_DOWNLOAD
  notify(isCut ? `Saved the latest ${countText(MAX_DOWNLOAD)} events; tlslogd search exports any number` : 'Saved')
}

for (const format of ['csv', 'json'] as const) {
  byId(`download-${format}`).addEventListener('click', () =>
    download(format).catch((error) => notify(failureText(error))),
  )
}
stepThroughRows(list)
