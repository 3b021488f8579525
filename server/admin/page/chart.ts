// The chart of events per second: stacked steps, one unit wide for each second, with the highest level at the bottom.

import { clockText, countText, rateText } from '../shared/format.js'
import { HISTORY_SECONDS, type RateSample, type Report } from '../shared/report.js'
import { byId, h, patch } from './dom.js'
import { axisMaximum, CHART_HEIGHT, STACKED_LEVELS, stacked, stackTop, svgPath } from './stack.js'

const LEGEND_SECONDS = 5

const chart = byId<SVGSVGElement>('chart')
let history: readonly RateSample[] = []
let pointedAt: number | undefined

function draw(): void {
  const start = HISTORY_SECONDS - history.length
  const top = axisMaximum(Math.max(...history.map((second) => stacked(second))))
  const layers = STACKED_LEVELS.map((level, index) => {
    const steps = history.map((second) => `V${stackTop(stacked(second, index + 1), top)}h1`)
    return svgPath(level, `M${start} ${CHART_HEIGHT}${steps.join('')}V${CHART_HEIGHT}z`)
  })
  const pointed = pointedAt === undefined ? undefined : history[pointedAt - start]
  patch(chart, [
    svgPath('guide', `M0 ${CHART_HEIGHT / 2}h${HISTORY_SECONDS}`),
    ...layers.reverse(),
    svgPath('cursor', pointed ? `M${pointedAt} 0h1V${CHART_HEIGHT}h-1z` : ''),
  ])
  patch(
    byId('scale'),
    [top, top / 2, 0].map((mark) => h('span', '', countText(mark))),
  )
  showLegend(pointed)
}

function showLegend(pointed: RateSample | undefined): void {
  const seconds = pointed ? [pointed] : history.slice(-LEGEND_SECONDS)
  const keys = STACKED_LEVELS.map((level) => {
    const mean = seconds.reduce((total, second) => total + second[level] / seconds.length, 0)
    return h('li', level, `${level} `, h('b', '', rateText(mean)))
  })
  patch(byId('legend'), pointed ? [h('li', '', clockText(pointed.time).slice(0, 8)), ...keys] : keys)
}

export function showChart(report: Report): void {
  history = report.history
  draw()
}

chart.setAttribute('viewBox', `0 0 ${HISTORY_SECONDS} ${CHART_HEIGHT}`)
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
