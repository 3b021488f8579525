// One row of the tail or the history: a line that unfolds into the whole event.
import { wordsIn } from '../../../core/query/words.js'
import { escapeForTerminal } from '../../../core/text/escape.js'
import type { Entry } from '../shared/events.js'
import { calendarText, clockText } from '../shared/format.js'
import { act, button, copy, filterButtons, searchAllTime, termFor, valuesOf } from './actions.js'
import { h } from './dom.js'
import { isoTimeText } from './times.js'
import { EVERY_EVENT, FIRST_PAGE, queryStringOf, quotedValue, type ViewState } from './view-state.js'

const MAX_PREVIEW = 300
const EVENTS_AROUND = 20
const PINNED_WORDS = 12

const entries = new WeakMap<Element, Entry>()

const simpleName = (name: string): string => name.slice(name.lastIndexOf('.') + 1) || name

function plainText({ timestamp, level, peer, address, thread, logger, message, mdc, trace }: Entry): string {
  const head = [isoTimeText(timestamp), level, peer || address, thread && `[${thread}]`, logger]
    .filter(Boolean)
    .join(' ')
  const fields = mdc.length > 0 ? ` {${mdc.map((field) => field.join('=')).join(', ')}}` : ''
  return escapeForTerminal(`${head} - ${message}${fields}${trace && `\n${trace}`}`)
}

/** The search that finds one event again, by its time and first words. Only a stored event is sure to tell its peer. */
function pinnedView({ timestamp, message, peer }: Entry, isStored: boolean): ViewState {
  const words = wordsIn(message.length > MAX_PREVIEW ? message.slice(0, MAX_PREVIEW).replace(/\S*$/, '') : message)
  const terms = [
    words.length > 0 && `message:${quotedValue(words.slice(0, PINNED_WORDS).join(' '))}`,
    isStored && peer && termFor('peer', peer),
  ]
  const query = { ...EVERY_EVENT, expressions: [terms.filter(Boolean).join(' ')] }
  return { view: 'history', query, since: isoTimeText(timestamp), until: isoTimeText(timestamp + 1), ...FIRST_PAGE }
}

function valueLine([key, value]: [string, string]): HTMLElement[] {
  const term = termFor(key, value)
  const all = term && button('All', `All stored events with ${key} ${value}`, () => searchAllTime(term), 'small')
  const buttons = h('span', 'buttons', ...filterButtons(key, value), all || null)
  return [h('dt', '', key), h('dd', '', h('span', 'value', value), buttons)]
}

function detailsOf(entry: Entry, isStored: boolean): HTMLElement {
  const { timestamp, peer, address, message, trace } = entry
  const texts = { message, exception: trace, time: new Date(timestamp).toISOString(), address: peer && address }
  const pairs = Object.entries(texts).flatMap(([name, text]) =>
    text === '' ? [] : [h('dt', '', name), h('dd', '', new Text(escapeForTerminal(text)))],
  )
  const pinned = pinnedView(entry, isStored)
  const link = location.origin + location.pathname + queryStringOf({ ...pinned, open: true })
  const around = () => act({ state: { ...pinned, context: EVENTS_AROUND } })
  const actions = h(
    'dd',
    'actions',
    button('Copy', 'Copy this event as text. Shortcut: c', () => copy(plainText(entry), 'the event')),
    button('Copy link', 'Copy a link to this event', () => copy(link, 'a link to the event')),
    button('Events around', 'The events of the same sender before and after this one', around),
  )
  return h('dl', '', ...pairs, ...valuesOf(entry).flatMap(valueLine), actions)
}

export function rowOf(entry: Entry, form?: 'stored'): HTMLElement {
  const { timestamp, level, trace } = entry
  const summary = h(
    'summary',
    '',
    h('span', 'time muted', form === 'stored' && `${calendarText(timestamp)} `, clockText(timestamp)),
    h('span', 'level', level),
    h('span', 'peer muted', entry.peer || entry.address),
    h('span', 'logger muted', simpleName(entry.logger)),
    h('span', 'message', entry.message.slice(0, MAX_PREVIEW)),
    h('span', 'fold', simpleName(/^[^:\s]*/.exec(trace)?.[0] ?? '') || (trace && 'exception')),
  )
  summary.tabIndex = -1
  const row = h('details', `entry ${level}${entry.isMatch ? ' match' : ''}`, summary)
  entries.set(row, entry)
  summary.addEventListener('click', (event) => {
    // A drag that selects some of the line's text ends with a click too.
    const selection = getSelection()
    if (event.detail === 1 && selection?.type === 'Range' && summary.contains(selection.anchorNode))
      return event.preventDefault()
    fill(row, form === 'stored')
    requestAnimationFrame(() => row.scrollIntoView({ block: 'nearest' }))
  })
  return row
}

function fill(row: Element, isStored: boolean): void {
  if (row.childElementCount === 1) row.append(detailsOf(entries.get(row) as Entry, isStored))
}

/** Unfolds a stored event's row without scrolling to it. */
export function unfold(row: Element): void {
  fill(row, true)
  row.setAttribute('open', '')
}

/** Makes the list one stop for the tab key. The arrow keys move within it, and `c` copies the event in focus. */
export function stepThroughRows(list: HTMLElement): void {
  list.tabIndex = 0
  list.addEventListener('keydown', (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return
    const rows = [...list.querySelectorAll('summary')]
    const at = rows.findIndex((row) => row.parentElement?.contains(document.activeElement))
    const entry = entries.get(rows[at]?.parentElement ?? list)
    if (event.key === 'c' && entry) copy(plainText(entry), 'the event')
    const last = rows.length - 1
    const to = { ArrowUp: at < 0 ? last : at - 1, ArrowDown: at < 0 ? last : at + 1, Home: 0, End: last }[event.key]
    if (to === undefined) return
    event.preventDefault()
    rows[to]?.focus()
  })
}
