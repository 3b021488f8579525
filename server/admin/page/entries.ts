// The rows of the tail. They follow the stream until the reader pauses, scrolls back or steps into them.
import type { Entry, TailLine } from '../shared/tail.js'
import { countText } from '../shared/words.js'
import { byId, setText } from './dom.js'
import { rowOf, stepThroughRows } from './entry.js'

const MAX_ROWS = 500
const NEAR_END = 30

const list = byId('entries')
const pauseButton = byId('pause')
/** The latest lines, and how many of the last are not on the page yet. That may be more than are kept. */
let lines: TailLine[] = []
let unshown = 0
let paused = false
let keeps: (entry: Entry) => boolean = () => true
let trouble = ''
/** Where the list stood when it last followed the stream. */
let followed = { top: 0, height: 0 }
let isDue = false

const isKept = (line: TailLine): boolean => 'skipped' in line || keeps(line)

function draw(): void {
  isDue = false
  const waiting = unshown > MAX_ROWS ? `, of which the last ${MAX_ROWS} are kept` : ''
  setText(byId('tail-note'), trouble || (paused ? `Paused: ${countText(unshown)} new${waiting}` : ''))
  if (paused) return
  list.append(
    ...lines
      .slice(Math.max(0, lines.length - unshown))
      .filter(isKept)
      .map((line) => rowOf(line)),
  )
  for (let surplus = list.childElementCount - MAX_ROWS; surplus > 0; surplus--) list.firstElementChild?.remove()
  unshown = 0
  follow()
}

function follow(): void {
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
  follow()
  unshown = lines.length
  setPaused(false)
}

export function addLines(more: readonly TailLine[]): void {
  lines = [...lines, ...more].slice(-MAX_ROWS)
  unshown += more.length
  drawSoon()
}

/** Applies a new filter to the lines at hand. */
export function keepOnly(test: (entry: Entry) => boolean, whenEmpty: string): void {
  keeps = test
  lines = lines.filter((line) => !('skipped' in line))
  list.dataset.empty = whenEmpty
  redraw()
}

/** Says why no events come, or with '' that they do. */
export function setTrouble(text: string): void {
  trouble = text
  drawSoon()
}

export const togglePause = (): void => setPaused(!paused)

stepThroughRows(list)
list.addEventListener('focusin', ({ target }) => target !== list && setPaused(true))
// Safari gives a summary no focus when it is clicked.
list.addEventListener('toggle', () => setPaused(true), { capture: true })
list.addEventListener('scroll', () => {
  // A change of size scrolls too, and is not the reader's doing.
  if (list.clientHeight === followed.height && list.scrollTop < followed.top - NEAR_END) setPaused(true)
})
new ResizeObserver(() => paused || follow()).observe(list)
pauseButton.addEventListener('click', togglePause)
byId('clear').addEventListener('click', () => {
  lines = []
  redraw()
})
