// Events per second as stacked steps, one unit wide for each second, with the gravest level on the base line.
import { LEVELS } from '../../../core/event/level.js'
import { HISTORY_SECONDS, type Report, type Second } from '../shared/report.js'
import { clockText, countText, rateText } from '../shared/words.js'
import { byId, h, patch } from './dom.js'

const HEIGHT = 100
const STACK = LEVELS.toReversed()
const LEGEND_SECONDS = 5

const chart = byId<SVGSVGElement>('chart')
let history: readonly Second[] = []
let pointedAt: number | undefined

function path(className: string, outline: string): SVGElement {
  const element = document.createElementNS('http://www.w3.org/2000/svg', 'path')
  element.setAttribute('class', className)
  element.setAttribute('d', outline)
  return element
}

const stacked = (second: Second, levels: number): number =>
  STACK.slice(0, levels).reduce((total, level) => total + second[level], 0)

/** The least round number that the peak fits under, and whose half is round too. */
function ceilingOf(peak: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(10, peak)))
  return power * ([1, 2, 3, 4, 6, 8].find((step) => step * power >= peak) ?? 10)
}

function draw(): void {
  const start = HISTORY_SECONDS - history.length
  const top = ceilingOf(Math.max(...history.map((second) => stacked(second, STACK.length))))
  const heightOf = (rate: number) => (rate === 0 ? 0 : Math.max(1.5, (HEIGHT * rate) / top))
  const layers = STACK.map((level, index) => {
    const steps = history.map((second) => `V${(HEIGHT - heightOf(stacked(second, index + 1))).toFixed(1)}h1`)
    return path(level, `M${start} ${HEIGHT}${steps.join('')}V${HEIGHT}z`)
  })
  const pointed = pointedAt === undefined ? undefined : history[pointedAt - start]
  patch(chart, [
    path('guide', `M0 ${HEIGHT / 2}h${HISTORY_SECONDS}`),
    ...layers.reverse(),
    path('cursor', pointed ? `M${pointedAt} 0h1V${HEIGHT}h-1z` : ''),
  ])
  patch(
    byId('scale'),
    [top, top / 2, 0].map((mark) => h('span', '', countText(mark))),
  )
  showLegend(pointed)
}

function showLegend(pointed: Second | undefined): void {
  const seconds = pointed ? [pointed] : history.slice(-LEGEND_SECONDS)
  const keys = STACK.map((level) => {
    const mean = seconds.reduce((total, second) => total + second[level] / seconds.length, 0)
    return h('li', level, `${level} `, h('b', '', rateText(mean)))
  })
  patch(byId('legend'), pointed ? [h('li', '', clockText(pointed.time).slice(0, 8)), ...keys] : keys)
}

export function showChart(report: Report): void {
  history = report.history
  draw()
}

chart.setAttribute('viewBox', `0 0 ${HISTORY_SECONDS} ${HEIGHT}`)
for (let minutes = HISTORY_SECONDS / 60; minutes >= 0; minutes--) {
  byId('ages').append(h('span', '', minutes > 0 ? `${minutes} min ago` : 'now'))
}
chart.addEventListener('pointermove', ({ clientX }) => {
  const { left, width } = chart.getBoundingClientRect()
  pointedAt = Math.floor(((clientX - left) / width) * HISTORY_SECONDS)
  draw()
})
chart.addEventListener('pointerleave', () => {
  pointedAt = undefined
  draw()
})
