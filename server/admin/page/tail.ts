// The live tail's rows. The view follows the stream until the user pauses, scrolls back or focuses a row. Wherever
// events may be missing, a gap says so and leads to the history of that time. The stream stays open behind the Server
// view, so that a look at the server's health leaves no gap.
import type { Query } from '../../../core/query/query.js'
import { type Entry, parametersOf, type TailLine } from '../shared/events.js'
import { clockText, countText, skippedText } from '../shared/format.js'
import { act, button } from './actions.js'
import { byId, h, setText } from './dom.js'
import { rowOf, stepThroughRows } from './entry.js'
import { showCommonValues } from './sidebar.js'
import { followTail } from './tail-stream.js'
import { isoTimeText } from './times.js'
import { FIRST_PAGE } from './view-state.js'

const MAX_ROWS = 500
const NEAR_END = 30
/** The history of a gap reaches this much further, since an event's time is its sender's and not that of its arrival. */
const GAP_MARGIN_MS = 5000
const SIDEBAR_MS = 2000
const FILTER_CHANGED = 'the filter changed, so earlier events that match it may be missing'

interface Gap {
  readonly why: string
  readonly from: number
  readonly to: number
}

type Line = Entry | Gap
type EntryTest = (entry: Entry) => boolean

const list = byId('entries')
const pauseButton = byId('pause')
const lineOfRow = new WeakMap<Element, Line>()
/** The latest lines that have no row yet, and how many events have arrived since the last draw, which may be more. */
let pending: Line[] = []
let newEvents = 0
let paused = false
/** Why the stream is not open, or ''. */
let problem = ''
/** The list's scroll position and height after the last automatic scroll. */
let followed = { top: 0, height: 0 }
let isDrawDue = false
let sidebarTimer = 0
let connection: { readonly filter: string; readonly closer: AbortController } | undefined
/** The filter that the lines have passed. */
let appliedFilter: string | undefined
/** When the tail was first opened or last cleared, and when the server was last heard. */
let watchedSince = Date.now()
let heardAt = Date.now()
/** Why events have been missed since the server was last heard, or ''. */
let interruption = ''

const isEntry = (line: Line): line is Entry => !('why' in line)
const shownEntries = (): Entry[] => [...list.children].map((row) => lineOfRow.get(row) as Line).filter(isEntry)

function gapRow({ why, from, to }: Gap): HTMLElement {
  const [since, until] = [isoTimeText(from - GAP_MARGIN_MS), isoTimeText(to + GAP_MARGIN_MS)]
  const show = () => act({ state: { view: 'history', since, until, ...FIRST_PAGE } })
  const span = `${clockText(from).slice(0, 8)} to ${clockText(to).slice(0, 8)}`
  const link = button('Show in history', `The stored events of ${span}`, show, 'small')
  return h('p', 'gap', h('span', '', `${span}: ${why}`), link)
}

function appendRow(line: Line): void {
  const row = isEntry(line) ? rowOf(line) : gapRow(line)
  lineOfRow.set(row, line)
  list.append(row)
}

/** Removes rows so that those in sight keep their place, as far as the list can scroll. */
function removeRows(rows: readonly Element[]): void {
  const { top } = list.getBoundingClientRect()
  const inSight = [...list.children].filter((row) => !rows.includes(row) && row.getBoundingClientRect().bottom > top)
  const anchor = inSight.find((row) => row.matches('[open]')) ?? inSight[0]
  const anchorTop = () => anchor?.getBoundingClientRect().top ?? 0
  const before = anchorTop()
  for (const row of rows) row.remove()
  list.scrollBy(0, anchorTop() - before)
}

function showState(): void {
  const kept = newEvents > MAX_ROWS ? `, of which the last ${MAX_ROWS} are kept` : ''
  const notes = [paused && `Paused: ${countText(newEvents)} new${kept}`, problem].filter(Boolean)
  const note = byId('tail-note')
  setText(note, notes.join('. ') || 'Following')
  note.className = `note state ${notes.length > 0 ? 'warn' : 'good'}`
  // A screen reader would otherwise read out every change of the count.
  note.ariaLive = paused && newEvents > 0 ? 'off' : 'polite'
  const awaited = appliedFilter === 'level=TRACE' ? 'events' : 'an event that matches'
  list.dataset.empty = notes.length > 0 ? '' : `Waiting for ${awaited}`
}

function draw(): void {
  isDrawDue = false
  showState()
  if (paused || pending.length === 0) return
  for (const line of pending) appendRow(line)
  for (let surplus = list.childElementCount - MAX_ROWS; surplus > 0; surplus--) list.firstElementChild?.remove()
  pending = []
  newEvents = 0
  sidebarTimer ||= setTimeout(drawSidebar, SIDEBAR_MS)
  scrollToEnd()
}

function drawSoon(): void {
  if (!isDrawDue) requestAnimationFrame(draw)
  isDrawDue = true
}

function drawSidebar(): void {
  clearTimeout(sidebarTimer)
  sidebarTimer = 0
  if (!byId('live').hidden) showCommonValues(shownEntries())
}

function scrollToEnd(): void {
  list.scrollTop = list.scrollHeight
  followed = { top: list.scrollTop, height: list.clientHeight }
}

function setPaused(value: boolean): void {
  paused = value
  pauseButton.classList.toggle('paused', paused)
  setText(pauseButton, paused ? 'Resume' : 'Pause')
  if (!paused) scrollToEnd()
  drawSoon()
}

function addLines(lines: readonly Line[]): void {
  pending = [...pending, ...lines].slice(-MAX_ROWS)
  newEvents += lines.filter(isEntry).length
  drawSoon()
}

/** The server counts what it skips within a second. */
const lineOf = (line: TailLine): Line =>
  'skipped' in line ? { why: skippedText(line.skipped), from: Date.now() - 1000, to: Date.now() } : line

/** Removes the events that fail a changed filter, and marks that others are missing, even while the tail is paused. */
function applyFilter(filter: string, keeps: EntryTest): void {
  const isChanged = appliedFilter !== undefined && appliedFilter !== filter
  if (appliedFilter === undefined) watchedSince = heardAt = Date.now()
  appliedFilter = filter
  if (!isChanged) return
  const stays = (line: Line) => (isEntry(line) ? keeps(line) : line.why !== FILTER_CHANGED)
  removeRows([...list.children].filter((row) => !stays(lineOfRow.get(row) as Line)))
  pending = pending.filter(stays)
  newEvents = pending.filter(isEntry).length
  appendRow({ why: FILTER_CHANGED, from: watchedSince, to: Date.now() })
  if (!paused) scrollToEnd()
  drawSidebar()
}

/**
 * Follows the events that pass `query`. `keeps` tells which of the rows so far pass it too, since only the server can
 * run a query's text. The rows stay as they are if the server refuses the query.
 */
export function startTail(query: Query, onRefused: (text: string) => void, keeps: EntryTest = () => false): void {
  const filter = String(parametersOf(query))
  drawSidebar()
  if (connection?.filter === filter) return
  // `keeps` presumes that the rows pass the previous filter, which is not so if the server has yet to answer that one.
  const isSuperseding = connection !== undefined && connection.filter !== appliedFilter
  const apply = () => applyFilter(filter, isSuperseding ? () => false : keeps)
  if (connection && filter === appliedFilter) interruption ||= 'the tail was restarted'
  connection?.closer.abort()
  connection = { filter, closer: new AbortController() }
  problem = 'Connecting'
  drawSoon()
  followTail(query, connection.closer.signal, {
    opened() {
      apply()
      addLines(interruption ? [{ why: interruption, from: heardAt, to: Date.now() }] : [])
      heardAt = Date.now()
      interruption = problem = ''
    },
    received(lines) {
      heardAt = Date.now()
      addLines(lines.map(lineOf))
    },
    interrupted(why, note) {
      apply()
      interruption ||= why
      problem = note
      drawSoon()
    },
    refused(reason) {
      connection = undefined
      if (appliedFilter !== undefined) interruption ||= 'the query was refused'
      problem = 'Stopped until the query is corrected'
      onRefused(reason)
      drawSoon()
    },
  })
}

export function stopTail(): void {
  if (!connection) return
  connection.closer.abort()
  connection = undefined
  interruption ||= 'the tail was not shown'
}

export function clearTail(): void {
  list.replaceChildren()
  pending = []
  newEvents = 0
  watchedSince = Date.now()
  drawSidebar()
  setPaused(false)
}

export const togglePause = (): void => setPaused(!paused)

stepThroughRows(list)
list.addEventListener('focusin', ({ target }) => (target as Element).closest('.entry') && setPaused(true))
// Safari gives a summary no focus when it is clicked.
list.addEventListener('toggle', () => setPaused(true), { capture: true })
list.addEventListener('scroll', () => {
  // A resize fires a scroll event too, which must not pause the tail.
  if (list.clientHeight === followed.height && list.scrollTop < followed.top - NEAR_END) setPaused(true)
})
new ResizeObserver(() => paused || scrollToEnd()).observe(list)
pauseButton.addEventListener('click', togglePause)
byId('clear').addEventListener('click', clearTail)
