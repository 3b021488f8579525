// A stack trace that came as text, parsed so that filters and the structured layouts see an exception.
import type { StackFrame, Throwable } from '../../event/event.js'

type MutableThrowable = { -readonly [Key in keyof Throwable]: Throwable[Key] } & {
  frames: StackFrame[]
  suppressed: Throwable[]
}

/** Layouts recurse over causes, so their depth is capped. Deeper causes remain only in the trace's text. */
export const MAX_TRACE_DEPTH = 100
const MAX_FRAMES = 10_000
const MAX_FRAME_LENGTH = 2000

const CAPTION = /^(\t*)(Caused by|Suppressed): /
const JAVA_FRAME = /^\s+at (\S*\/(?!0x))?([^\s(]+)\.([^\s.(]+)\(([^()]*?)(?::(\d{1,9}))?\)(?: (~?)\[([^:\]]*):(.*)\])?$/
const DOTNET_FRAME = /^ {3}at ([^\s(]+)\.([^\s.(]+)\([^():]*\)(?: in (.+):line (\d{1,9}))?$/
const GO_PLACE = /^\t(\S+\.(?:go|s)):(\d{1,9})(?: \+0x\w+)?$/
const PYTHON_START = 'Traceback (most recent call last):'
const PYTHON_FRAME = /^[ >] File "([^"]+)", line (\d{1,9}), in (.+)$/
/** A Java frame as an element of an array, where it may lack its indentation and its `at`. */
const BARE_FRAME = /^(?:at (?=\S)|(?=[\w$./@<>-]+\([^()]*\)$))/
const COMMON_FRAMES = /^\s+\.\.\. (\d{1,9}) (?:more|common frames omitted)$/
const HEADLINE = /^([\p{L}_$][\p{L}\p{N}_$.]{0,999})(?: \[\w+\])?(?:: |$)/u

function fromHeadline(headline: string): MutableThrowable {
  const [start, className] = HEADLINE.exec(headline) ?? []
  return {
    className: className ?? 'Error',
    message: headline.slice(start?.length ?? 0) || null,
    overridingMessage: null,
    frames: [],
    commonFrames: 0,
    cause: null,
    suppressed: [],
    cyclic: false,
  }
}

const plainFrame = (
  className: string,
  methodName: string,
  fileName: string | null,
  lineNumber: number,
): StackFrame => ({
  className,
  methodName,
  fileName,
  lineNumber,
  origin: '',
  packaging: null,
})

/** Go prints a frame as two lines: the function, and under it the place. */
function goFrameOf(callee: string, place = ''): StackFrame | undefined {
  const [, fileName, line] = (callee.length + place.length <= MAX_FRAME_LENGTH && GO_PLACE.exec(place)) || []
  if (fileName === undefined) return undefined
  const name = callee.replace(/\([^()]*\)$/, '')
  const dot = name.lastIndexOf('.')
  return plainFrame(dot < 0 ? '?' : name.slice(0, dot), name.slice(dot + 1), fileName, Number(line))
}

/** The text of a trace that came as an array of its lines. */
export const joinTrace = (lines: readonly string[]): string =>
  lines.map((line) => line.replace(/\r?\n$/, '').replace(BARE_FRAME, '\tat ')).join('\n')

/** Gives an error's text to a throwable that is only a list of frames. Any other throwable is returned as it is. */
export function withHeadline(throwable: Throwable, headline: string): Throwable {
  if (throwable.className !== 'Error' || throwable.message !== null) return throwable
  return throwable.text === undefined
    ? { ...throwable, message: headline }
    : parseTrace(`${headline}\n${throwable.text}`)
}

function frameOf(line: string): StackFrame | undefined {
  if (line.length > MAX_FRAME_LENGTH || !/^\s+at /.test(line)) return undefined
  const [, type, method = '?', path = null, row = -1] = DOTNET_FRAME.exec(line) ?? []
  if (type !== undefined) return plainFrame(type, method, path, Number(row))
  const [, origin = '', className, methodName = '?', file, number, inexact, jar, version = null] =
    JAVA_FRAME.exec(line) ?? []
  if (className === undefined) return parseStack(line).frames[0]
  const isNative = file === 'Native Method'
  return {
    className,
    methodName,
    fileName: isNative || file === 'Unknown Source' ? null : (file ?? null),
    lineNumber: isNative ? -2 : Number(number ?? -1),
    origin,
    packaging: jar === undefined ? null : { codeLocation: jar, version, exact: inexact === '' },
  }
}

/** Returns a throwable that parses the text on first access to a part, as most layouts print only the text. */
export function parseTrace(text: string): Throwable {
  let parts: Throwable | undefined
  const whole = (): Throwable => (parts ??= parseTraceText(text))
  return {
    get className() {
      return whole().className
    },
    get message() {
      return whole().message
    },
    overridingMessage: null,
    get frames() {
      return whole().frames
    },
    commonFrames: 0,
    get cause() {
      return whole().cause
    },
    get suppressed() {
      return whole().suppressed
    },
    cyclic: false,
    text,
  }
}

/** Whether the throwable is from `parseTrace`, so that all its parts come from its text and reading one parses it. */
export const isUnparsed = (throwable: Throwable): throwable is Throwable & { text: string } =>
  throwable.text !== undefined && Object.getOwnPropertyDescriptor(throwable, 'frames')?.get !== undefined

/** Counts the lines of a trace, and its elisions: lines such as `... 12 more` that stand for shared frames. */
export function measureTrace(trace: string): { lines: number; elisions: number } {
  const text = trace.trimEnd()
  let [lines, elisions] = [0, 0]
  for (let from = 0; from <= text.length; lines++) {
    const feed = text.indexOf('\n', from)
    const end = feed < 0 ? text.length : feed
    const last = text[end - 1] === '\r' ? end - 1 : end
    const letter = text[last - 1]
    if ((letter === 'e' && text.endsWith(' more', last)) || (letter === 'd' && text.endsWith(' omitted', last)))
      elisions++
    from = end + 1
  }
  return { lines, elisions }
}

/** Python prints the first cause first, and in each traceback the innermost frame and the headline last. */
function parseTraceback(lines: readonly string[]): Throwable {
  let thrown = fromHeadline('')
  let [depth, isInFrames] = [0, false]
  for (const line of lines) {
    const [, file, number, name = '?'] = (line.length <= MAX_FRAME_LENGTH && PYTHON_FRAME.exec(line)) || []
    if (line === PYTHON_START) {
      thrown = { ...fromHeadline(''), cause: depth % MAX_TRACE_DEPTH === 0 ? null : thrown }
      depth++
      isInFrames = true
    } else if (isInFrames && file !== undefined) {
      const module = file.slice(file.lastIndexOf('/') + 1).replace(/\.py$/, '')
      thrown.frames.unshift(plainFrame(module, name, file, Number(number)))
    } else if (isInFrames && /^\S/.test(line)) {
      thrown = { ...fromHeadline(line), frames: thrown.frames, cause: thrown.cause }
      isInFrames = false
    }
  }
  return thrown
}

/**
 * Reads what Java, logback, Log4j, V8, .NET, Go and Python print. Lines that it does not know belong to a message, or
 * are passed over.
 */
function parseTraceText(text: string): Throwable {
  const lines = text.trimEnd().split(/\r?\n/, 2 * MAX_FRAMES)
  const [first = '', second] = lines
  if (first === PYTHON_START) return parseTraceback(lines)
  const root = fromHeadline(frameOf(first) || goFrameOf(first, second) ? '' : (lines.shift() ?? ''))
  /** The latest throwable at each indentation. */
  const latest = [root]
  let [current, enclosing] = [root, root]
  let [depth, frames] = [0, 0]
  for (const [at, line] of lines.entries()) {
    const [caption, indent = '', kind] = CAPTION.exec(line) ?? []
    const parent = latest[kind === 'Suppressed' ? indent.length - 1 : indent.length]
    const frame = frameOf(line) ?? goFrameOf(line, lines[at + 1])
    const common = COMMON_FRAMES.exec(line)?.[1]
    if (caption && parent) {
      if (++depth > MAX_TRACE_DEPTH) break
      enclosing = parent
      current = fromHeadline(line.slice(caption.length))
      if (kind === 'Suppressed') parent.suppressed.push(current)
      else parent.cause = current
      latest.splice(indent.length, Infinity, current)
    } else if (frame) {
      current.frames.push(frame)
      frames++
    } else if (common && current !== enclosing && current.commonFrames === 0) {
      const shared = enclosing.frames.slice(Math.max(0, enclosing.frames.length - Number(common)))
      current.frames.push(...shared)
      current.commonFrames = shared.length
      frames += shared.length
    } else if (current.frames.length === 0) current.message = `${current.message ?? ''}\n${line}`
    if (frames > MAX_FRAMES) break
  }
  return root
}

/** The text of a V8 stack trace, parsed. */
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
      .map((line) => v8FrameOf(line.trim().replace(/^at (async )?/, ''))),
  }
}

/** Parses `Cart.add (/app/cart.js:7:3)` or a bare location. A function with no class gets its file's name as class. */
function v8FrameOf(text: string): StackFrame {
  const open = text.endsWith(')') ? text.indexOf(' (') : -1
  const [callee, place] = open < 0 ? [ANONYMOUS, text] : [text.slice(0, open), text.slice(open + 2, -1)]
  const position = POSITION.exec(place)
  const fileName = place.slice(0, position?.index)
  const [className, methodName] = namesOf(callee, fileName)
  return plainFrame(className, methodName, fileName, Number(position?.[1] ?? -1))
}

function namesOf(callee: string, fileName: string): [className: string, methodName: string] {
  if (callee.startsWith('new ')) return [callee.slice('new '.length), '<init>']
  const dot = callee.indexOf('.')
  if (dot > 0) return [callee.slice(0, dot), callee.slice(dot + 1)]
  const base = fileName.slice(Math.max(fileName.lastIndexOf('/'), fileName.lastIndexOf('\\')) + 1)
  return [base.replace(/\.[cm]?[jt]sx?$/, ''), callee]
}
