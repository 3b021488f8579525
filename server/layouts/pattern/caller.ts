import { frameText } from '../../../core/event/event.js'
import { suggest } from '../../../core/text/nearest.js'
import type { Converter } from '../layout.js'
import type { Use } from './word.js'

const DEFAULT_DEPTH = '5'

/** `%caller{depth or from..to, evaluator…}`: with evaluators, it prints only for an event that one of them matches. */
export function callerConverter({ options: [range = DEFAULT_DEPTH, ...names], scope, warn }: Use): Converter {
  const match = /^(?:(\d+)\.\.)?(\d+)$/.exec(range)
  if (!match) warn(`"${range}" is no depth; give a number or a range, as in %caller{2} or %caller{1..3}`)
  const [from, to] = [Number(match?.[1] ?? 0), Number(match?.[2] ?? DEFAULT_DEPTH)]
  const evaluators = names.flatMap((name) => {
    if (!scope.evaluators.has(name)) warn(`no <evaluator> is named ${name}${suggest(name, scope.evaluators.keys())}`)
    return scope.evaluators.get(name) ?? []
  })
  return (event) => {
    if (evaluators.length > 0 && !evaluators.some((matches) => matches(event))) return ''
    if (event.callerData.length <= from) return '?#?:?\n'
    return event.callerData
      .slice(from, to)
      .map((frame, index) => `Caller+${from + index}\t at ${frameText(frame)}\n`)
      .join('')
  }
}
