import { frameText, type Packaging, type Throwable } from '../../../core/event/event.js'
import type { Converter } from '../layout.js'
import { parseInteger, type WordContext } from './word.js'

export interface TraceStyle {
  /** Print the jar file and version after each frame. */
  readonly packaging?: boolean
  readonly rootFirst?: boolean
  /** The most frames to print for each throwable. There is no limit by default. */
  readonly depth?: number
  /** A frame that holds one of these texts is counted instead of printed. */
  readonly hidden?: readonly string[]
}

/** The throwable and its causes, outermost first. */
export function causeChain(throwable: Throwable): Throwable[] {
  const chain: Throwable[] = []
  for (let link: Throwable | null = throwable; link; link = link.cause) chain.push(link)
  return chain
}

/** A trace that came as text is printed unchanged, unless the style asks for less or for another order. */
export function stackTrace(throwable: Throwable, style: TraceStyle): string {
  const { text } = throwable
  const isWhole = (style.depth ?? Infinity) === Infinity && !style.hidden?.length && !style.rootFirst
  if (text === undefined || !isWhole) return chainText(throwable, '', '', style)
  return text.endsWith('\n') ? text : `${text}\n`
}

function chainText(throwable: Throwable, indent: string, opening: string, style: TraceStyle): string {
  const chain = causeChain(throwable)
  if (style.rootFirst) chain.reverse()
  let text = ''
  let caption = opening
  for (const link of chain) {
    text += `${indent}${caption}${headline(link)}\n${framesText(link, `${indent}\t`, style)}`
    for (const suppressed of link.suppressed) text += chainText(suppressed, `${indent}\t`, 'Suppressed: ', style)
    caption = style.rootFirst ? 'Wrapped by: ' : 'Caused by: '
  }
  return text
}

function headline({ className, message, overridingMessage, cyclic }: Throwable): string {
  const text = overridingMessage ?? `${className}: ${message}`
  return cyclic ? `[CIRCULAR REFERENCE: ${text}]` : text
}

function framesText({ frames, commonFrames }: Throwable, indent: string, style: TraceStyle): string {
  const { depth = Infinity, hidden, packaging } = style
  const omitted = depth > frames.length ? commonFrames : 0
  // Hidden frames do not count towards `wanted`, so each hidden frame lets one more common frame be printed.
  let wanted = Math.min(depth, frames.length - omitted)
  let skipped = 0
  let text = ''
  for (const frame of frames) {
    if (wanted <= 0) break
    const line = `at ${frameText(frame)}`
    if (hidden?.some((part) => line.includes(part))) {
      skipped++
      continue
    }
    text += `${indent}${line}${packaging ? jarText(frame.packaging) : ''}${skippedText(skipped)}\n`
    skipped = 0
    wanted--
  }
  if (skipped > 0) text += `${skippedText(skipped)}\n`
  return omitted > 0 ? `${text}${indent}... ${omitted} common frames omitted\n` : text
}

const jarText = (jar: Packaging | null): string =>
  jar ? ` ${jar.exact ? '' : '~'}[${jar.codeLocation}:${jar.version}]` : ''

const skippedText = (count: number): string => (count > 0 ? ` [${count} skipped]` : '')

const DEPTHS = new Map(Object.entries({ full: Infinity, short: 1 }))

/** `%ex{depth, …}`: each further option names an evaluator that suppresses the trace, or else frames to hide. */
export function traceConverter(
  { options: [first = 'full', ...rest], scope, warn }: WordContext,
  base: TraceStyle,
): Converter {
  const depth = DEPTHS.get(first.toLowerCase()) ?? parseInteger(first)
  if (depth === undefined) warn(`"${first}" is no depth; give short, full or a number of frames`)
  const evaluators = rest.flatMap((name) => scope.evaluators.get(name) ?? [])
  const style = { ...base, depth: depth ?? Infinity, hidden: rest.filter((name) => !scope.evaluators.has(name)) }
  return (event) =>
    event.throwable === null || evaluators.some((suppresses) => suppresses(event))
      ? ''
      : stackTrace(event.throwable, style)
}
