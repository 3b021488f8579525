// The histogram of a search's events by time and level. A range of bars can be selected by pointer or keyboard.
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../../core/time/units.js'
import type { SearchResponse } from '../shared/events.js'
import { calendarText, clockText, countText } from '../shared/format.js'
import { byId, h, patch } from './dom.js'
import { axisMaximum, CHART_HEIGHT, STACKED_LEVELS, stacked, stackTop, svgPath } from './stack.js'

/** The gap on each side of a bar, as a fraction of its width. */
const MARGIN = 0.07

const chart = byId<SVGSVGElement>('histogram')
let histogram: SearchResponse['histogram'] = { start: 0, step: 1, bars: [], later: 0 }
/** The selected bars, from `anchor` to `head` in either order. */
let marked: { readonly anchor: number; readonly head: number; readonly isDragged?: boolean } | undefined
let pick: (since: number, until: number) => void = () => {}

const timeAt = (bar: number): number => histogram.start + bar * histogram.step
const nearestBar = (bar: number): number => Math.max(0, Math.min(histogram.bars.length - 1, bar))

/** Returns the first selected bar and the bar after the last, or the whole chart if nothing is selected. */
function markedRange(): [from: number, to: number] {
  if (!marked) return [0, histogram.bars.length]
  return [Math.min(marked.anchor, marked.head), Math.max(marked.anchor, marked.head) + 1]
}

/** Formats a bar's start time to the bars' precision. The date is omitted if the bar `after` has the same date. */
function edgeText(bar: number, after?: number): string {
  const { step } = histogram
  const [day, clock] = [calendarText(timeAt(bar)), clockText(timeAt(bar))]
  // Days begin at midnight by today's offset, which is an hour off on the other side of a change of the clocks.
  if (step >= DAY_MS && clock.startsWith('00:00')) return day
  const time = step < SECOND_MS ? clock : clock.slice(0, step < MINUTE_MS ? 8 : 5)
  return after !== undefined && calendarText(timeAt(after)) === day ? time : `${day} ${time}`
}

function draw(): void {
  const { bars } = histogram
  const [from, to] = markedRange()
  const top = axisMaximum(Math.max(0, ...bars.map((bar) => stacked(bar))))
  const layers = STACKED_LEVELS.map((level, index) => {
    const outlines = bars.map(
      (bar, at) =>
        `M${at + MARGIN} ${CHART_HEIGHT}V${stackTop(stacked(bar, index + 1), top)}h${1 - 2 * MARGIN}V${CHART_HEIGHT}z`,
    )
    return svgPath(level, outlines.join(''))
  })
  patch(chart, [
    svgPath('guide', `M0 ${CHART_HEIGHT / 2}h${bars.length}`),
    ...layers.reverse(),
    svgPath('marked', marked ? `M${from} 0H${to}V${CHART_HEIGHT}H${from}z` : ''),
  ])
  patch(
    byId('histogram-scale'),
    [top, top / 2, 0].map((mark) => h('span', '', countText(mark))),
  )
  const keys = STACKED_LEVELS.map((level) => {
    const count = bars.slice(from, to).reduce((total, bar) => total + bar[level], 0)
    return h('li', level, `${level} `, h('b', '', countText(count)))
  })
  const caption = marked ? `${edgeText(from)} to ${edgeText(to, from)}` : 'Drag across the bars to narrow the range'
  patch(byId('histogram-legend'), [h('li', '', caption), ...keys])
}

function mark(bars: typeof marked): void {
  marked = bars
  draw()
}

function pickMarked(): void {
  if (!marked) return
  const [from, to] = markedRange()
  pick(timeAt(from), timeAt(to))
  mark(undefined)
}

export function showHistogram(counts: SearchResponse['histogram']): void {
  const { length } = counts.bars
  histogram = counts
  // A single bar, as for a link to one event, shows nothing and cannot be narrowed.
  byId('histogram-box').hidden = length <= 1
  chart.setAttribute('viewBox', `0 0 ${length} ${CHART_HEIGHT}`)
  patch(
    byId('histogram-times'),
    [edgeText(0), edgeText(length / 2, 0), edgeText(length, 0)].map((text) => h('span', '', text)),
  )
  mark(undefined)
}

export function onRangePicked(listener: typeof pick): void {
  pick = listener
}

function barUnder({ clientX }: PointerEvent): number {
  const { left, width } = chart.getBoundingClientRect()
  return nearestBar(Math.floor(((clientX - left) / width) * histogram.bars.length))
}

chart.tabIndex = 0
chart.addEventListener('pointerdown', (event) => {
  if (event.button !== 0) return
  chart.setPointerCapture(event.pointerId)
  mark({ anchor: barUnder(event), head: barUnder(event), isDragged: true })
})
chart.addEventListener('pointermove', (event) => {
  const head = barUnder(event)
  mark(marked?.isDragged ? { ...marked, head } : { anchor: head, head })
})
chart.addEventListener('pointerup', () => marked?.isDragged && pickMarked())
for (const type of ['pointerleave', 'pointercancel', 'blur']) chart.addEventListener(type, () => mark(undefined))
chart.addEventListener('keydown', (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey) return
  if (event.key === 'Enter') pickMarked()
  if (event.key === 'Escape') mark(undefined)
  const last = histogram.bars.length - 1
  const [left, right] = marked ? [marked.head - 1, marked.head + 1] : [last, 0]
  const to = { ArrowLeft: left, ArrowRight: right, Home: 0, End: last }[event.key]
  if (to === undefined) return
  event.preventDefault()
  const head = nearestBar(to)
  mark({ anchor: event.shiftKey && marked ? marked.anchor : head, head })
})
