// Files written with a pattern, read by turning that pattern into a regular expression.
import { Draft } from '../../../core/formats/draft.js'
import { parseTrace } from '../../../core/formats/json/trace-text.js'
import { escapeRegExp } from '../../../core/text/escape.js'
import type { PatternShape } from '../../layouts/layout.js'
import { type Conversion, type PatternNode, parsePattern } from '../../layouts/pattern/parse.js'
import { EXTENSION_WORDS } from '../../layouts/pattern/words.js'
import { SIFTED_VALUE } from '../../routing/storage.js'
import { type Need, type RecordLayout, skimIsoTimes } from './layout.js'
import { ANY, ANY_LINES, type Capture, type PartialEvent, SOME_FIELDS, WORD_CAPTURES } from './pattern-words.js'

const COLOUR = { source: '(?:\\x1b\\[[\\d;]*m)?' }
const PADDING = { source: ' *' }
const LINE_END = { source: '\\r?\\n' }
const ESCAPES = { source: '', provides: ['escapes'] }

const EXCEPTION_CLASS = '(?:[\\w$]+\\.)*[\\w$]*(?:Exception|Error|Throwable)[\\w$]*(?::|$)'
/** Recognizes a stack trace's lines, for a pattern whose records have no distinctive start. */
const TRACE_LINE = new RegExp(`^(?:\\s+at |\\s+\\.\\.\\. \\d|\\s*(?:Caused by|Suppressed): |${EXCEPTION_CLASS})`)
const ISO_FIRST =
  /^%(?:d|date)(?:\{["']?(?:ISO8601|STRICT|yyyy-MM-dd(?: |'T')HH:mm:ss[.,S]*X*)["']?(?:,[^}]*)?\}|(?![\w{]))/

/** With `outputPatternAsHeader`, logback writes a line with this prefix each time it opens the file. */
export const PATTERN_HEADER = '#logback.classic pattern:'

/** Ends the record with a line feed, and removes the pattern headers that later starts appended to it. */
function withoutHeaders(record: string): string {
  const header = record.indexOf(`\n${PATTERN_HEADER}`)
  const headers = header < 0 ? [] : record.slice(header).trim().split('\n')
  if (header >= 0 && headers.every((line) => line.startsWith(PATTERN_HEADER))) return record.slice(0, header + 1)
  return record.endsWith('\n') ? record : `${record}\n`
}

const ADVICE = { time: '%d{ISO8601}', level: '%level', logger: '%logger', peer: '%peer', text: '%msg' }

/** Any digits match, since a number may come from a variable that differs by run, as `${PID}` does in Spring Boot. */
const literal = (text: string): Capture => ({
  source: text.split(/\d+/).map(escapeRegExp).join('\\d+').replaceAll(SIFTED_VALUE, ANY),
})

function capturesOf(node: PatternNode, rules: PatternShape['rules']): Capture[] {
  if (typeof node === 'string') return node.split(/(\r?\n)/).map((text, at) => (at % 2 ? LINE_END : literal(text)))
  const { min = 0 } = node.width ?? {}
  return [...(min > 0 ? [PADDING] : []), ...wordCaptures(node, rules), ...(min < 0 ? [PADDING] : [])]
}

function wordCaptures(node: Conversion, rules: PatternShape['rules']): Capture[] {
  const { children, width } = node
  const word = rules.has(node.word) ? rules.get(node.word) : node.word
  if (word === 'n') return [LINE_END]
  if (!children || (word === 'esb' && children.length === 0))
    return [WORD_CAPTURES.get(word ?? '')?.(node) ?? { source: ANY }]
  const inner = children.flatMap((child) => capturesOf(child, rules))
  const isOpaque = word === undefined || word === 'prefix' || word === 'esb' || Number.isFinite(width?.max ?? Infinity)
  // This word's transformation cannot be undone. If it wraps only the message, its output is taken as the message.
  if (isOpaque) return children.length === 1 && inner[0]?.provides?.includes('text') ? inner : [{ source: ANY }]
  if (word === 'escape') return [...inner.map(onOneLine), ESCAPES]
  if (word === 'indent') return [...inner.map(unindented), ESCAPES]
  return word === '' || word === 'replace' ? inner : [COLOUR, ...inner, COLOUR]
}

const unindented = (capture: Capture): Capture =>
  capture.put ? { ...capture, put: (into, text) => capture.put?.(into, text.replace(/^\t/gm, '')) } : capture

function onOneLine(capture: Capture): Capture {
  if (capture.source !== ANY_LINES) return capture
  if (!capture.provides?.includes('trace')) return { ...capture, source: '[^\\t\\n]*?', isOneLine: true }
  return {
    ...capture,
    source: ANY,
    put: (into, text) => capture.put?.(into, text.replaceAll('\\n', '\n').replaceAll('\\t', '\t')),
  }
}

/** Finds where a multi-line message ends and its stack trace begins: at the last exception name before any frame. */
function traceStart(text: string): number {
  const frame = text.search(/^\s+at \S/m)
  const heads = [...(frame < 0 ? text : text.slice(0, frame)).matchAll(new RegExp(`^${EXCEPTION_CLASS}`, 'gm'))]
  if (heads.length > 0) return heads.at(-1)?.index ?? 0
  return frame < 0 ? text.length : text.lastIndexOf('\n', frame - 2) + 1
}

function finish({ draft, trace = '' }: PartialEvent, remainder: string, isOneLine: boolean): void {
  const rest = trace + remainder
  if (rest.trim() === '') return
  const start = isOneLine ? 0 : traceStart(rest)
  const more = rest.slice(0, start).trimEnd()
  if (more !== '') draft.message = `${draft.message ?? ''}\n${more}`
  if (start < rest.length) draft.throwable = parseTrace(`${rest.slice(start).trimEnd()}\n`)
}

/** Makes the values after the message prefer text without spaces, so that they do not take the message's last words. */
function wordsAfterMessage(captures: readonly Capture[]): Capture[] {
  const message = captures.findIndex(({ provides }) => provides?.includes('text'))
  const isAfter = ({ source }: Capture, at: number) => message >= 0 && at > message && source === ANY
  return captures.map((capture, at) => (isAfter(capture, at) ? { usual: '\\S*?', ...capture } : capture))
}

export function patternRecordLayout({ pattern, rules }: PatternShape): RecordLayout {
  const nodes = parsePattern(pattern, (word) =>
    rules.has(word) ? rules.get(word) === undefined : EXTENSION_WORDS.includes(word),
  )
  const captures = wordsAfterMessage(nodes.flatMap((node) => capturesOf(node, rules)))
  const readers = captures.filter(({ put }) => put)
  const provides = new Set(captures.flatMap((capture) => capture.provides ?? []))
  const hasOneLineMessage = captures.some(({ provides, isOneLine }) => isOneLine && provides?.includes('text'))
  const hasLines = captures.includes(LINE_END)
  // Whatever follows the pattern is the stack trace that logback adds, or the further lines of the message.
  const endsInTrace = captures.findLast(({ source }) => source !== COLOUR.source && source !== '')?.source === ANY_LINES
  function expression(sourceOf: (capture: Capture) => string): RegExp {
    const sources = captures.map((capture) => (capture.put ? `(${sourceOf(capture)})` : sourceOf(capture)))
    return new RegExp(`^${sources.join('')}${endsInTrace ? '()' : '([^]*)'}$`)
  }
  const any = expression(({ source }) => source)
  const usual = expression(({ source, usual = source }) => usual)
  // The optional `%fields` would match as absent after a multi-line message's first line, so this variant requires it.
  const withFields = expression(({ source, usual = source }) => (source.includes(SOME_FIELDS) ? SOME_FIELDS : usual))
  const fit = (record: string) =>
    (record.includes('\t{"') ? withFields.exec(record) : null) ?? usual.exec(record) ?? any.exec(record)

  const headLength = captures.findIndex(
    (capture) => capture === LINE_END || capture.source === ANY_LINES || capture.provides?.includes('text'),
  )
  const headCaptures = captures.slice(0, headLength < 0 ? undefined : headLength)
  const head = new RegExp(`^${headCaptures.map(({ source }) => source).join('')}`)
  const isDistinct = headCaptures.some((capture) => capture.isDistinct)

  const read: RecordLayout['read'] = (record, mtime) => {
    const match = fit(withoutHeaders(record))
    if (!match) return undefined
    const into: PartialEvent = { draft: new Draft(), mtime, peer: null, trace: undefined }
    for (let at = 0; at < readers.length; at++) readers[at]?.put?.(into, match[at + 1] as string)
    finish(into, match[readers.length + 1] as string, hasOneLineMessage)
    return into.draft.toEvent({ peer: into.peer, timestamp: mtime })
  }
  const date = ISO_FIRST.test(pattern) ? captures[0] : undefined
  const leadingDate = new RegExp(`^${date?.source}`)
  function timeOf(line: string, mtime: number): number {
    const into: PartialEvent = { draft: new Draft(), mtime, peer: null, trace: undefined }
    date?.put?.(into, leadingDate.exec(line)?.[0] ?? '')
    return into.draft.timestamp ?? Number.NaN
  }

  return {
    isExact: false,
    omitsTraces: provides.has('no trace') && !provides.has('trace'),
    lacks(need: Need) {
      if (!hasLines) return '%n'
      if (typeof need === 'string') return provides.has(need) ? undefined : ADVICE[need]
      return provides.has('fields') || provides.has(`field ${need.field}`) ? undefined : `%X{${need.field}}`
    },
    advice: (missing) => `add ${missing} to its pattern`,
    begins: (line) => head.test(line) && (isDistinct || !TRACE_LINE.test(line)),
    read,
    skim: date && skimIsoTimes(0, timeOf),
    printing: {
      spellsLevels: provides.has('level names'),
      shortensLoggers: provides.has('short loggers'),
      printedLogger: captures.find((capture) => capture.printedLogger)?.printedLogger,
      escapesControls: provides.has('escapes'),
      unwrittenKeys: [...provides].flatMap((trait) => (trait.startsWith('field ') ? trait.slice('field '.length) : [])),
      fragmentMarkers: [],
    },
  }
}
