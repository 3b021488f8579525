// Drawing helpers for both charts, which stack the levels with the highest at the bottom.
import { LEVELS, type Level } from '../../../core/event/level.js'

export const CHART_HEIGHT = 100
export const STACKED_LEVELS = LEVELS.toReversed()

export function svgPath(className: string, outline: string): SVGElement {
  const element = document.createElementNS('http://www.w3.org/2000/svg', 'path')
  element.setAttribute('class', className)
  element.setAttribute('d', outline)
  return element
}

/** Sums the counts of the highest `levels` levels. */
export const stacked = (counts: Readonly<Record<Level, number>>, levels = STACKED_LEVELS.length): number =>
  STACKED_LEVELS.slice(0, levels).reduce((total, level) => total + counts[level], 0)

/** Returns the smallest round number at or above `peak` whose half is round too. */
export function axisMaximum(peak: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(10, peak)))
  return power * ([1, 2, 3, 4, 6, 8].find((step) => step * power >= peak) ?? 10)
}

/** Returns the y coordinate of a stack's top. A minimum height keeps one event visible beside thousands. */
export const stackTop = (count: number, ceiling: number): string =>
  (CHART_HEIGHT - (count === 0 ? 0 : Math.max(1.5, (CHART_HEIGHT * count) / ceiling))).toFixed(1)
