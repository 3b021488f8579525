// The live tail's rows. The view follows the stream until the user pauses, scrolls back or focuses a row. Wherever
// events may be missing between two rows, a gap says so and leads to the history of that time.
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

interface Gap {
  readonly why: string
  readonly from: number
  readonly to: number
}

type Line = Entry | Gap

const list = byId('entries')
const pauseButton = byId('pause')
/** The latest lines, and how many lines have arrived since the last draw, which may exceed the number kept. */
let lines: Line[] = []
let unshown = 0
/** Set when the rows no longer are the first of `lines`, so that the next draw begins afresh. */
let isStale = false
let paused = false
let problem = ''
/** The list's scroll position and height after the last automatic scroll, and its position when it was last hidden. */
let followed = { top: 0, height: 0 }
let leftAt = 0
let isDue = false
let sidebarAt = 0
let connection: AbortController | undefined
let filterText: string | undefined
/** Since when, and why, nothing has been watched. */
let interruption: Omit<Gap, 'to'> | undefined

const isEntry = (line: Line): line is Entry => !('why' in line)

function gapRow({ why, from, to }: Gap): HTMLElement {
  const [since, until] = [isoTimeText(from - GAP_MARGIN_MS), isoTimeText(to + GAP_MARGIN_MS)]
  const show = () => act({ state: { view: 'history', since, until, ...FIRST_PAGE } })
  const span = `${clockText(from).slice(0, 8)} to ${clockText(to).slice(0, 8)}`
  return h('p', 'gap', `${span}: ${why} `, button('Show in history', `The stored events of ${span}`, show, 'small'))
}

function draw(): void {
  isDue = false
  const waiting = unshown > MAX_ROWS ? `, of which the last ${MAX_ROWS} are kept` : ''
  setText(byId('tail-note'), problem || (paused ? `Paused: ${countText(unshown)} new${waiting}` : ''))
  if (paused || !connection) return
  if (isStale) list.replaceChildren()
  const fresh = isStale ? lines : lines.slice(Math.max(0, lines.length - unshown))
  list.append(...fresh.map((line) => (isEntry(line) ? rowOf(line) : gapRow(line))))
  for (let surplus = list.childElementCount - MAX_ROWS; surplus > 0; surplus--) list.firstElementChild?.remove()
  if (isStale || fresh.length > 0) sidebarAt ||= setTimeout(drawSidebar, SIDEBAR_MS)
  unshown = 0
  isStale = false
  scrollToEnd()
}

function drawSidebar(): void {
  clearTimeout(sidebarAt)
  sidebarAt = 0
  if (connection) showCommonValues(lines.filter(isEntry))
}

function scrollToEnd(): void {
  list.scrollTop = list.scrollHeight
  followed = { top: list.scrollTop, height: list.clientHeight }
}

function drawSoon(): void {
  if (!isDue) requestAnimationFrame(draw)
  isDue = true
}

function setPaused(value: boolean): void {
  paused = value
  pauseButton.classList.toggle('paused', paused)
  setText(pauseButton, paused ? 'Resume' : 'Pause')
  drawSoon()
}

function addLines(more: readonly Line[]): void {
  lines = [...lines, ...more].slice(-MAX_ROWS)
  unshown += more.length
  drawSoon()
}

/** The server counts what it skips within a second. */
const lineOf = (line: TailLine): Line =>
  'skipped' in line ? { why: skippedText(line.skipped), from: Date.now() - 1000, to: Date.now() } : line

/** Applies a change of filter to the lines so far. While the tail is paused, the rows of those that are kept stay. */
function keepOnly(keeps: (entry: Entry) => boolean): void {
  const shown = isStale ? [] : lines.slice(0, Math.max(0, lines.length - unshown))
  const first = lines.find(isEntry)
  const stays = (line: Line) => !isEntry(line) || keeps(line)
  const rows = [...list.children].slice(list.childElementCount - shown.length)
  if (rows.length === shown.length) for (const [at, line] of shown.entries()) if (!stays(line)) rows[at]?.remove()
  const later = lines.slice(shown.length).filter(stays)
  lines = [...shown.filter(stays), ...later]
  unshown = later.length
  isStale = true
  interruption = {
    why: 'the filter changed, so events that match it may be missing',
    from: Math.min(first?.timestamp ?? Infinity, Date.now()),
  }
}

/** `keeps` tells which of the rows so far pass a filter that has changed. Only the server can run a query's text. */
export function startTail(filter: Query, onRefused: (text: string) => void, keeps = (_: Entry) => false): void {
  const text = String(parametersOf(filter))
  if (filterText !== undefined && text !== filterText) keepOnly(keeps)
  filterText = text
  list.dataset.empty = `Waiting for ${text === 'level=TRACE' ? 'events' : 'an event that matches'}`
  if (paused) list.scrollTop = leftAt
  connection = new AbortController()
  drawSidebar()
  followTail(filter, connection.signal, {
    opened() {
      if (interruption) addLines([{ ...interruption, to: Date.now() }])
      interruption = undefined
      problem = ''
      drawSoon()
    },
    received: (more) => addLines(more.map(lineOf)),
    interrupted(why, note) {
      interruption ??= { why, from: Date.now() }
      problem = note
      drawSoon()
    },
    refused(reason) {
      problem = 'Not watching'
      list.dataset.empty = ''
      onRefused(reason)
      drawSoon()
    },
  })
}

export function stopTail(): void {
  if (!connection) return
  connection.abort()
  connection = undefined
  leftAt = list.scrollTop
  interruption ??= { why: 'the tail was not shown', from: Date.now() }
}

export const togglePause = (): void => setPaused(!paused)

stepThroughRows(list)
list.addEventListener('focusin', ({ target }) => target !== list && setPaused(true))
// Safari gives a summary no focus when it is clicked.
list.addEventListener('toggle', () => setPaused(true), { capture: true })
list.addEventListener('scroll', () => {
  // A resize fires a scroll event too, which must not pause the tail.
  if (list.clientHeight === followed.height && list.scrollTop < followed.top - NEAR_END) setPaused(true)
})
new ResizeObserver(() => paused || scrollToEnd()).observe(list)
pauseButton.addEventListener('click', togglePause)
byId('clear').addEventListener('click', () => {
  lines = []
  isStale = true
  setPaused(false)
})
