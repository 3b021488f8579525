import type { StackFrame } from '../../event/throwable.js'

/** The text of a V8 stack trace, taken apart. */
export interface Trace {
  /** `TypeError: message`, which may have several lines. */
  readonly heading: string
  readonly frames: StackFrame[]
}

const FRAME = /^\s+at /
const POSITION = /:(\d{1,9})(?::\d+)?$/
const ANONYMOUS = '<anonymous>'
/** The most frames, and the most suppressed errors, that are kept of one error. */
export const MAX_ARRAY_LENGTH = 10_000

export function parseStack(stack: string): Trace {
  const lines = stack.split('\n')
  // A message may quote another trace, so only the last run of frames counts.
  const end = lines.findLastIndex((line) => FRAME.test(line)) + 1
  let start = end
  while (start > 0 && FRAME.test(lines[start - 1] as string)) start--
  return {
    heading: end === 0 ? stack : lines.slice(0, start).join('\n'),
    frames: lines
      .slice(start, Math.min(end, start + MAX_ARRAY_LENGTH))
      .map((line) => frameOf(line.trim().replace(/^at (async )?/, ''))),
  }
}

/** Reads `Cart.add (/app/cart.js:7:3)`, or a bare place. A function that has no class gets its file's name as one. */
function frameOf(text: string): StackFrame {
  const open = text.endsWith(')') ? text.indexOf(' (') : -1
  const [callee, place] = open < 0 ? [ANONYMOUS, text] : [text.slice(0, open), text.slice(open + 2, -1)]
  const position = POSITION.exec(place)
  const fileName = place.slice(0, position?.index)
  const [className, methodName] = namesOf(callee, fileName)
  return { className, methodName, fileName, lineNumber: Number(position?.[1] ?? -1), origin: '', packaging: null }
}

function namesOf(callee: string, fileName: string): [className: string, methodName: string] {
  if (callee.startsWith('new ')) return [callee.slice('new '.length), '<init>']
  const dot = callee.indexOf('.')
  if (dot > 0) return [callee.slice(0, dot), callee.slice(dot + 1)]
  const base = fileName.slice(Math.max(fileName.lastIndexOf('/'), fileName.lastIndexOf('\\')) + 1)
  return [base.replace(/\.[cm]?[jt]sx?$/, ''), callee]
}
