// The events panel. Each control changes one `ViewState`, from which the URL, the forms and the view are updated.
import type { Level } from '../../../core/event/level.js'
import type { Query } from '../../../core/query/query.js'
import { byId, clipped, h } from './dom.js'
import { onFieldPicked } from './entry.js'
import { onRangePicked } from './histogram.js'
import { isoTimeText, onPageTurned, startSearch, stopSearch } from './history.js'
import { showQueryProblem } from './query-problem.js'
import { startTail, stopTail, togglePause } from './tail.js'
import { EVERY_EVENT, queryStringOf, textFilters, type ViewState, viewStateIn } from './view-state.js'

const TYPING_MS = 250

const panel = byId('events')
const input = (name: string) => panel.querySelector(`[name=${name}]`) as HTMLInputElement
const buttonsIn = (id: string) => byId(id).querySelectorAll('button')
/** Undefined while nobody is signed in. */
let current: ViewState | undefined
let typing: number | undefined
/** The input that made the latest browser history entry. More typing in it replaces that entry. */
let lastTypedIn: EventTarget | null = null

function stateInForms({ view, query }: ViewState): ViewState {
  const read = (name: string) => input(name).value.trim()
  return {
    view,
    query: { ...query, level: read('level') as Level, ...textFilters(read) },
    since: read('since'),
    until: read('until'),
    skip: 0,
  }
}

function chip(field: Query['fields'][number], query: Query): HTMLElement {
  const remove = h('button', '', '×')
  remove.ariaLabel = `Remove the filter on ${field[0]}`
  remove.addEventListener('click', () => {
    navigate({ query: { ...query, fields: query.fields.filter((other) => other !== field) } })
    byId('views').querySelector<HTMLElement>('[aria-pressed=true]')?.focus()
  })
  return h('li', '', clipped('span', '', field.join('=')), remove)
}

function show(state: ViewState): void {
  const { view, query, since, until } = state
  const { expressions, level, loggers, peers, texts, fields } = query
  const opensHistory = view === 'history' && current?.view !== view
  clearTimeout(typing)
  current = state
  for (const [name, value = ''] of Object.entries({
    query: expressions[0],
    level,
    logger: loggers[0],
    peer: peers[0],
    text: texts[0],
    since,
    until,
  }))
    if (input(name).value.trim() !== value) input(name).value = value
  byId('chips').replaceChildren(...fields.map((field) => chip(field, query)))
  for (const button of buttonsIn('views')) button.ariaPressed = String(button.value === view)
  for (const button of buttonsIn('presets')) button.ariaPressed = String(button.value === since && until === '')
  for (const part of panel.querySelectorAll<HTMLElement>('[data-view]')) part.hidden = part.dataset.view !== view
  stopTail()
  stopSearch()
  showQueryProblem('')
  if (view === 'live') startTail(query)
  else startSearch(state).then(() => opensHistory && panel.scrollIntoView({ block: 'nearest' }))
}

function navigate(changes: Partial<ViewState>, typedIn: EventTarget | null = null): void {
  if (!current) return
  const state = { ...stateInForms(current), ...changes }
  const search = queryStringOf(state)
  const isSameStep = search === location.search || (typedIn !== null && typedIn === lastTypedIn)
  history[isSameStep ? 'replaceState' : 'pushState'](null, '', location.pathname + search)
  lastTypedIn = typedIn
  show(state)
}

/** Shows the events that the URL asks for, unless the panel is already showing events. */
export function startEvents(): void {
  if (!current) show(viewStateIn(location.search))
}

export function stopEvents(): void {
  current = undefined
  stopTail()
  stopSearch()
}

addEventListener('popstate', () => {
  lastTypedIn = null
  if (current) show(viewStateIn(location.search))
})
byId('filter').addEventListener('input', ({ target }) => {
  clearTimeout(typing)
  typing = setTimeout(() => navigate({}, target), TYPING_MS)
})
byId('range').addEventListener('submit', (event) => {
  event.preventDefault()
  navigate({})
})
for (const button of buttonsIn('views'))
  button.addEventListener('click', () => navigate({ view: button.value as ViewState['view'] }))
for (const button of buttonsIn('presets'))
  button.addEventListener('click', () => navigate({ since: button.value, until: '' }))
onRangePicked((since, until) => navigate({ since: isoTimeText(since), until: isoTimeText(until) }))
onPageTurned(navigate)
onFieldPicked((field) => {
  // A live event may carry an old timestamp, so the search for its field has no time range.
  const range = current?.view === 'live' ? { since: '', until: '' } : {}
  navigate({ view: 'history', query: { ...EVERY_EVENT, fields: [field] }, ...range })
  byId('found').focus()
})

addEventListener('keydown', (event) => {
  const isTyping = event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return
  if (event.key === 'p' && current?.view === 'live') togglePause()
  if (event.key !== '/') return
  event.preventDefault()
  byId('text').focus()
})
