// The live tail's rows and connection. The view follows the stream until the user pauses, scrolls back or focuses a
// row. The server applies the filter too, so that a rare event is not skipped in a flood.

import type { EventView } from '../../../core/query/filter.js'
import { flagFilter, type Query } from '../../../core/query/query.js'
import { type Entry, parametersOf, type TailLine, tailReader } from '../shared/events.js'
import { countText } from '../shared/format.js'
import { ApiError, fetchApi, sleep } from './api.js'
import { byId, setText } from './dom.js'
import { rowOf, stepThroughRows } from './entry.js'
import { isQueryRefused, showQueryProblem } from './query-problem.js'

const MAX_ROWS = 500
const NEAR_END = 30

const list = byId('entries')
const pauseButton = byId('pause')
/** The latest lines, and how many lines have arrived since the last draw, which may exceed the number kept. */
let lines: TailLine[] = []
let unshown = 0
let paused = false
let keeps: (entry: Entry) => boolean = () => true
let problem = ''
/** The list's scroll position and height after the last automatic scroll. */
let followed = { top: 0, height: 0 }
let isDue = false

const isKept = (line: TailLine): boolean => 'skipped' in line || keeps(line)

function draw(): void {
  isDue = false
  const waiting = unshown > MAX_ROWS ? `, of which the last ${MAX_ROWS} are kept` : ''
  setText(byId('tail-note'), problem || (paused ? `Paused: ${countText(unshown)} new${waiting}` : ''))
  if (paused) return
  list.append(
    ...lines
      .slice(Math.max(0, lines.length - unshown))
      .filter(isKept)
      .map((line) => rowOf(line)),
  )
  for (let surplus = list.childElementCount - MAX_ROWS; surplus > 0; surplus--) list.firstElementChild?.remove()
  unshown = 0
  scrollToEnd()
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

function redraw(): void {
  list.replaceChildren()
  scrollToEnd()
  unshown = lines.length
  setPaused(false)
}

function addLines(more: readonly TailLine[]): void {
  lines = [...lines, ...more].slice(-MAX_ROWS)
  unshown += more.length
  drawSoon()
}

/** Applies a new filter to the lines already received. The server has applied it to any later line. */
function keepOnly(test: (entry: Entry) => boolean, whenEmpty: string): void {
  const earlier = new WeakSet(lines)
  keeps = (entry) => !earlier.has(entry) || test(entry)
  lines = lines.filter((line) => !('skipped' in line))
  list.dataset.empty = whenEmpty
  redraw()
}

/** Shows why no events are arriving. An empty text clears the notice. */
function setTailProblem(text: string): void {
  problem = text
  drawSoon()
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
  redraw()
})

const RETRY_MS = 2000

let connection: AbortController | undefined

async function read(filter: Query, signal: AbortSignal): Promise<void> {
  const { body } = await fetchApi(`api/tail?${parametersOf(filter)}`, signal)
  const reader = (body as NonNullable<typeof body>).pipeThrough(new TextDecoderStream()).getReader()
  const linesIn = tailReader()
  setTailProblem('')
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) addLines(linesIn(piece.value))
}

async function follow(filter: Query, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const failure = await read(filter, signal).catch((error: unknown) => error)
    if (signal.aborted) return
    if (isQueryRefused(failure, filter)) {
      setTailProblem('Not watching')
      list.dataset.empty = ''
      return showQueryProblem(failure.message)
    }
    setTailProblem(failure instanceof ApiError ? `Not watching: ${failure.message}` : 'Disconnected; trying again')
    await sleep(RETRY_MS)
  }
}

/** An entry as far as the simple filters look at it. */
const viewOf = ({ level, logger, peer, address, message, trace, mdc }: Entry): EventView => ({
  level,
  values(key) {
    if (typeof key === 'object') return mdc.flatMap(([name, value]) => (name === key.field ? value : []))
    if (key === 'entries') return [message, trace, ...mdc.map((entry) => entry.join('='))]
    return key === 'logger' ? [logger] : [peer, address]
  },
})

export function startTail(filter: Query): void {
  const { matches } = flagFilter(filter)
  const { level, ...lists } = filter
  const isNarrowed = level !== 'TRACE' || Object.values(lists).some(({ length }) => length > 0)
  // Only the server can run an expression, so the rows so far are kept for the simple filters alone.
  keepOnly(
    (entry) => filter.expressions.length === 0 && matches(viewOf(entry)),
    `Waiting for ${isNarrowed ? 'an event that matches' : 'events'}`,
  )
  connection = new AbortController()
  follow(filter, connection.signal)
}

export function stopTail(): void {
  connection?.abort()
  connection = undefined
}
