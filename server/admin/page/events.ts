// The panel of events. Each control changes the one inquiry, which the address, the forms and the view then follow.
import type { Level } from '../../../core/event/level.js'
import type { Query } from '../../../core/event/query.js'
import { byId, clipped, h } from './dom.js'
import { onFieldPicked } from './entry.js'
import { onRangePicked } from './histogram.js'
import { isoTimeText, onPageTurned, startSearch, stopSearch } from './history.js'
import { startTail, stopTail, togglePause } from './tail.js'
import { EVERY_EVENT, queryStringOf, type ViewState, viewStateIn } from './view-state.js'

const TYPING_MS = 250

const panel = byId('events')
const input = (name: string) => panel.querySelector(`[name=${name}]`) as HTMLInputElement
const buttonsIn = (id: string) => byId(id).querySelectorAll('button')
/** Undefined while nobody is signed in. */
let current: ViewState | undefined
let typing: number | undefined
/** The control that made the latest step of the browser's history. A word typed slowly is still one step. */
let lastTypedIn: EventTarget | null = null

function inquiryInForms({ view, query }: ViewState): ViewState {
  const read = (name: string) => input(name).value.trim()
  return {
    view,
    query: { ...query, level: read('level') as Level, logger: read('logger'), peer: read('peer'), text: read('text') },
    since: read('since'),
    until: read('until'),
    skip: 0,
  }
}

function chip(field: Query['fields'][number], query: Query): HTMLElement {
  const remove = h('button', '', '×')
  remove.ariaLabel = `Remove the filter on ${field[0]}`
  remove.addEventListener('click', () => {
    ask({ query: { ...query, fields: query.fields.filter((other) => other !== field) } })
    byId('views').querySelector<HTMLElement>('[aria-pressed=true]')?.focus()
  })
  return h('li', '', clipped('span', '', field.join('=')), remove)
}

function show(inquiry: ViewState): void {
  const { view, query, since, until } = inquiry
  const { fields, ...texts } = query
  const opensHistory = view === 'history' && current?.view !== view
  clearTimeout(typing)
  current = inquiry
  for (const [name, value] of Object.entries({ ...texts, since, until }))
    if (input(name).value.trim() !== value) input(name).value = value
  byId('chips').replaceChildren(...fields.map((field) => chip(field, query)))
  for (const button of buttonsIn('views')) button.ariaPressed = String(button.value === view)
  for (const button of buttonsIn('presets')) button.ariaPressed = String(button.value === since && until === '')
  for (const part of panel.querySelectorAll<HTMLElement>('[data-view]')) part.hidden = part.dataset.view !== view
  stopTail()
  stopSearch()
  if (view === 'live') startTail(query)
  else startSearch(inquiry).then(() => opensHistory && panel.scrollIntoView({ block: 'nearest' }))
}

function ask(changes: Partial<ViewState>, typedIn: EventTarget | null = null): void {
  if (!current) return
  const inquiry = { ...inquiryInForms(current), ...changes }
  const search = queryStringOf(inquiry)
  const isSameStep = search === location.search || (typedIn !== null && typedIn === lastTypedIn)
  history[isSameStep ? 'replaceState' : 'pushState'](null, '', location.pathname + search)
  lastTypedIn = typedIn
  show(inquiry)
}

/** Does nothing if they are shown already. */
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
  typing = setTimeout(() => ask({}, target), TYPING_MS)
})
byId('range').addEventListener('submit', (event) => {
  event.preventDefault()
  ask({})
})
for (const button of buttonsIn('views'))
  button.addEventListener('click', () => ask({ view: button.value as ViewState['view'] }))
for (const button of buttonsIn('presets'))
  button.addEventListener('click', () => ask({ since: button.value, until: '' }))
onRangePicked((since, until) => ask({ since: isoTimeText(since), until: isoTimeText(until) }))
onPageTurned(ask)
onFieldPicked((field) => {
  // An event in the tail may have come late, so no range is sure to hold it.
  const range = current?.view === 'live' ? { since: '', until: '' } : {}
  ask({ view: 'history', query: { ...EVERY_EVENT, fields: [field] }, ...range })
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
