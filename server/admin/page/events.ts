// Switches between the views. Each control changes one `ViewState`, from which the URL, the forms and the view follow.
import { type Level, RANK } from '../../../core/event/level.js'
import type { Query } from '../../../core/query/query.js'
import { nonEmpty } from '../../search/query.js'
import type { Entry } from '../shared/events.js'
import { button, onAction } from './actions.js'
import { byId, clipped, h, setText } from './dom.js'
import { onRangePicked } from './histogram.js'
import { currentPlace, onPageTurned, type PagePlace, shownRange, startSearch, stopSearch } from './history.js'
import { startTail, stopTail, togglePause } from './tail.js'
import { isoTimeText, withZone, zoneText } from './times.js'
import { FIRST_PAGE, queryStringOf, type ViewState, viewStateIn, withTerm } from './view-state.js'

const input = (name: string) => byId('events').querySelector(`[name=${name}]`) as HTMLInputElement
const buttonsIn = (id: string) => byId(id).querySelectorAll('button')
/** Undefined while nobody is signed in. */
let current: ViewState | undefined

function stateInForms({ view, query }: ViewState): ViewState {
  const read = (name: string) => input(name).value.trim()
  return {
    view,
    query: { ...query, level: read('level') as Level, expressions: nonEmpty([read('query')]) },
    since: read('since'),
    until: read('until'),
    ...FIRST_PAGE,
  }
}

/** The filters of an older address have no box, so each is shown as a chip that can be removed. */
function chipsOf(query: Query): HTMLElement[] {
  const kinds = { loggers: 'logger has ', peers: 'peer has ', texts: 'text has ', fields: '' }
  return (Object.keys(kinds) as (keyof typeof kinds)[]).flatMap((kind) =>
    query[kind].map((filter, at) => {
      const text = kinds[kind] + [filter].flat().join('=')
      function remove(): void {
        navigate({ query: { ...query, [kind]: query[kind].filter((_, other) => other !== at) } }, () => true)
        input('query').focus()
      }
      return h('li', '', clipped('span', '', text), button('×', `Remove the filter ${text}`, remove))
    }),
  )
}

function showQueryProblem(text: string): void {
  setText(byId('query-problem'), text)
  input('query').ariaInvalid = String(text !== '')
}

function show(state: ViewState, place?: PagePlace, keeps?: (entry: Entry) => boolean): void {
  const { view, query, since, until } = state
  current = state
  if (view === 'history') stopTail()
  stopSearch()
  for (const [name, value] of Object.entries({ level: query.level, query: query.expressions[0] ?? '', since, until }))
    if (input(name).value.trim() !== value) input(name).value = value
  byId('chips').replaceChildren(...chipsOf(query))
  showQueryProblem('')
  for (const each of buttonsIn('views')) each.ariaPressed = String(each.value === view)
  for (const each of buttonsIn('presets')) each.ariaPressed = String(each.value === since && until === '')
  for (const part of document.querySelectorAll<HTMLElement>('[data-view]'))
    part.hidden = !part.dataset.view?.split(' ').includes(view)
  if (view === 'live') startTail(query, showQueryProblem, keeps)
  else if (view === 'history') startSearch(state, showQueryProblem, place)
}

/** Typed times get their zone, so that the address shows the same events to anyone. */
const sharable = (state: ViewState): ViewState => ({
  ...state,
  since: withZone(state.since),
  until: withZone(state.until),
})

function navigate(changes: Partial<ViewState>, keeps?: (entry: Entry) => boolean): void {
  if (!current) return
  const state = sharable({ ...stateInForms(current), ...changes })
  const search = queryStringOf(state)
  history.replaceState(currentPlace() ?? null, '')
  history[search === location.search ? 'replaceState' : 'pushState'](null, '', location.pathname + search)
  // The banners are at the top, where the previous view's scroll position would hide them.
  if (state.view !== current.view) scrollTo(0, 0)
  show(state, undefined, keeps)
}

/** Shows the view that the URL asks for, unless one is shown already. */
export function startEvents(): void {
  if (current) return
  const state = sharable(viewStateIn(location.search))
  history.replaceState(null, '', location.pathname + queryStringOf(state))
  show(state)
}

export function stopEvents(): void {
  current = undefined
  stopTail()
  stopSearch()
}

setText(byId('zone'), `Times are in ${zoneText()}.`)
addEventListener('popstate', ({ state }) => current && show(viewStateIn(location.search), state ?? undefined))
for (const id of ['filter', 'range']) {
  byId(id).addEventListener('submit', (event) => {
    event.preventDefault()
    navigate({})
  })
}
input('level').addEventListener('change', () => {
  const isSameText = input('query').value.trim() === (current?.query.expressions[0] ?? '')
  navigate({}, ({ level }) => isSameText && RANK[level] >= RANK[input('level').value as Level])
})
// The box's own button for emptying it submits nothing.
input('query').addEventListener('input', () => input('query').value === '' && navigate({}, () => true))
for (const each of buttonsIn('views'))
  each.addEventListener('click', () => navigate({ view: each.value as ViewState['view'] }))
for (const each of buttonsIn('presets'))
  each.addEventListener('click', () => navigate({ since: each.value, until: '' }))
byId('state').addEventListener('click', () => navigate({ view: 'health' }))
// A bar at the edge reaches beyond the range, which picking it must not widen.
onRangePicked((from, to) => {
  const { since, until } = shownRange()
  navigate({ since: isoTimeText(Math.max(from, since ?? from)), until: isoTimeText(Math.min(to, until ?? to)) })
})
onPageTurned(navigate)
onAction((action) => {
  if (!current) return
  if (action.term === undefined) navigate(action.state)
  else navigate({ query: withTerm(current.query, action.term) }, action.keeps)
  // The button that had the focus is about to go. On a phone, this also scrolls from the summaries to the events.
  byId(current.view === 'live' ? 'entries' : 'found').focus()
})

addEventListener('keydown', (event) => {
  const isTyping = event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return
  if (event.key === 'p' && current?.view === 'live') togglePause()
  if (event.key !== '/' || current?.view === 'health') return
  event.preventDefault()
  input('query').focus()
})
