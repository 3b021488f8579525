// Files written with a pattern, read by turning that pattern into a regular expression.
import { Draft } from '../../../core/formats/draft.js'
import { parseTrace } from '../../../core/formats/json/trace-text.js'
import { escapeRegExp } from '../../../core/text/escape.js'
import { javaReplacer } from '../../../core/text/java-regexp.js'
import type { PatternShape } from '../../layouts/layout.js'
import { type Conversion, type PatternNode, parsePattern } from '../../layouts/pattern/parse.js'
import { EXTENSION_WORDS } from '../../layouts/pattern/words.js'
import { SIFTED_VALUE } from '../../routing/storage.js'
import { type Need, type RecordLayout, skimIsoTimes } from './layout.js'
import {
  ANY,
  ANY_LINES,
  type Capture,
  EXCEPTION_CLASS,
  FOREIGN_LEVELS,
  type PartialEvent,
  type Rewrite,
  SOME_FIELDS,
  TRACE_HEAD,
  WORD_CAPTURES,
} from './pattern-words.js'

const COLOUR = { source: '(?:\\x1b\\[[\\d;]*m)?' }
const PADDING = { source: ' *' }
const LINE_END: Capture = { source: '\\r?\\n', provides: ['line end'] }
const ESCAPES = { source: '', provides: ['escapes'] }

const LEADING_COLOURS = /^(?:\x1b\[[\d;]*m)+/gm
const EXCEPTION_LINE = `${EXCEPTION_CLASS}(?::|$)`
/** Recognizes a stack trace's lines, for a pattern whose records have no distinctive start. */
const TRACE_LINE = new RegExp(`^(?:\\s+at |\\s+\\.\\.\\. \\d|\\s*(?:Caused by|Suppressed): |${EXCEPTION_LINE})`)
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

const ADVICE = {
  time: '%d{ISO8601}',
  level: '%level',
  logger: '%logger',
  peer: '%peer',
  thread: '%thread',
  text: '%msg',
}

/** Any digits match, since a number may come from a variable that differs by run, as `${PID}` does in Spring Boot. */
const literal = (text: string): Capture => ({
  source: text.split(/\d+/).map(escapeRegExp).join('\\d+').replaceAll(SIFTED_VALUE, ANY),
})

const has = (capture: Capture | undefined, trait: string): boolean => capture?.provides?.includes(trait) ?? false

/** Matches fixed text, also as `%replace` leaves it. The result may depend on whether other text surrounds it. */
function fixedText(text: string, rewrite: Rewrite | undefined): Capture {
  const plain = text.endsWith('\n') ? LINE_END : literal(text)
  if (!rewrite || text === '') return plain
  const alone = rewrite(text)
  const forms = new Set([alone, rewrite(`\0${text}\0`).replaceAll('\0', '')].filter((form) => form !== text))
  if (forms.size === 0) return plain
  const sources = [plain, ...Array.from(forms, literal)].map(({ source }) => source)
  return { ...(alone.endsWith('\n') ? plain : {}), source: `(?:${sources.join('|')})` }
}

function capturesOf(node: PatternNode, rules: PatternShape['rules'], rewrite?: Rewrite): Capture[] {
  if (typeof node === 'string')
    return node.split(/(\r?\n)/).flatMap((text) => (text === '' ? [] : fixedText(text, rewrite)))
  const { min = 0 } = node.width ?? {}
  return [...(min > 0 ? [PADDING] : []), ...wordCaptures(node, rules, rewrite), ...(min < 0 ? [PADDING] : [])]
}

function withReplacement({ options: [source = '', replacement = ''] }: Conversion, outer?: Rewrite): Rewrite {
  const own = javaReplacer(source, replacement)
  return outer ? (text) => outer(own(text)) : own
}

function wordCaptures(node: Conversion, rules: PatternShape['rules'], rewrite: Rewrite | undefined): Capture[] {
  const { children, width } = node
  const word = rules.has(node.word) ? rules.get(node.word) : node.word
  if (word === 'n') return [fixedText('\n', rewrite)]
  if (!children || (word === 'esb' && children.length === 0))
    return [WORD_CAPTURES.get(word ?? '')?.(node, rewrite) ?? { source: ANY }]
  const innerRewrite = word === 'replace' ? withReplacement(node, rewrite) : rewrite
  const inner = children.flatMap((child) => capturesOf(child, rules, innerRewrite))
  const isOpaque = word === undefined || word === 'prefix' || word === 'esb' || Number.isFinite(width?.max ?? Infinity)
  // This word's transformation cannot be undone. If it wraps only the message, its output is taken as the message.
  if (isOpaque) return children.length === 1 && has(inner[0], 'text') ? inner : [{ source: ANY }]
  if (word === 'escape') return [...inner.map(onOneLine), ESCAPES]
  if (word === 'indent') return [...inner.map(unindented), ESCAPES]
  return word === '' || word === 'replace' ? inner : [COLOUR, ...inner, COLOUR]
}

const unindented = (capture: Capture): Capture =>
  capture.put ? { ...capture, put: (into, text) => capture.put?.(into, text.replace(/^\t/gm, '')) } : capture

function onOneLine(capture: Capture): Capture {
  if (capture === LINE_END) return literal('\\n')
  if (capture.source !== ANY_LINES) return capture
  if (!has(capture, 'trace')) return { ...capture, source: '[^\\t\\n]*?', isOneLine: true }
  return {
    ...capture,
    source: ANY,
    usual: `(?:${TRACE_HEAD}${ANY}\\\\n)?`,
    put: (into, text) => capture.put?.(into, text.replaceAll('\\n', '\n').replaceAll('\\t', '\t')),
  }
}

/** Finds where a multi-line message ends and its stack trace begins: at the last exception name before any frame. */
function traceStart(text: string): number {
  const frame = text.search(/^\s+at \S/m)
  const heads = [...(frame < 0 ? text : text.slice(0, frame)).matchAll(new RegExp(`^${EXCEPTION_LINE}`, 'gm'))]
  if (heads.length > 0) return heads.at(-1)?.index ?? 0
  return frame < 0 ? text.length : text.lastIndexOf('\n', frame - 2) + 1
}

function finish({ draft, trace = '' }: PartialEvent, remainder: string, isMessageWhole: boolean): void {
  const rest = trace === '' || remainder === '' ? trace + remainder : `${trace.trimEnd()}\n${remainder}`
  if (rest.trim() === '') return
  const start = isMessageWhole ? 0 : traceStart(rest)
  const more = rest.slice(0, start).trimEnd()
  if (more !== '') draft.message = `${draft.message ?? ''}\n${more}`
  if (start < rest.length) draft.throwable = parseTrace(`${rest.slice(start).replace(/^\n+/, '').trimEnd()}\n`)
}

/** Makes the values after the message prefer text without spaces, so that they do not take the message's last words. */
function wordsAfterMessage(captures: readonly Capture[]): Capture[] {
  const message = captures.findIndex((capture) => has(capture, 'text'))
  const isAfter = ({ source }: Capture, at: number) => message >= 0 && at > message && source === ANY
  return captures.map((capture, at) => (isAfter(capture, at) ? { usual: '\\S*?', ...capture } : capture))
}

/** Whether a capture may end a line, so that a record's first line cannot be matched beyond it. */
const endsHead = (capture: Capture): boolean =>
  capture.source === ANY_LINES || has(capture, 'line end') || has(capture, 'text')

/** Returns the captures up to the message or the first line's end. */
function headOf(captures: readonly Capture[]): Capture[] {
  const length = captures.findIndex(endsHead)
  return captures.slice(0, length < 0 ? undefined : length)
}

function loosenedBesideDate(captures: Capture[]): Capture[] {
  if (!headOf(captures).some((capture) => has(capture, 'date'))) return captures
  return captures.map((capture) => (capture.besideDate ? { ...capture, source: capture.besideDate } : capture))
}

const prints = (capture: Capture): boolean => capture !== COLOUR && capture.source !== ''

/**
 * A trace that follows the pattern's last line feed is told from the message's further lines by `traceStart`, which
 * sees its frames. Any other trace has to be found by its usual form.
 */
function withTraceBelow(captures: Capture[]): Capture[] | undefined {
  const [before, last] = captures.filter(prints).slice(-2)
  if (!has(before, 'line end') || last?.source !== ANY_LINES || !has(last, 'trace')) return undefined
  return captures.map((capture) => (capture === last ? { ...last, usual: ANY_LINES } : capture))
}

export function patternRecordLayout({ pattern, rules }: PatternShape): RecordLayout {
  const nodes = parsePattern(pattern, (word) =>
    rules.has(word) ? rules.get(word) === undefined : EXTENSION_WORDS.includes(word),
  )
  const all = loosenedBesideDate(wordsAfterMessage(nodes.flatMap((node) => capturesOf(node, rules))))
  // In the file, the line feeds that a pattern begins with look like the end of the record before.
  const leading = Math.max(
    0,
    all.findIndex((capture) => capture !== LINE_END),
  )
  const rotated =
    leading > 0 && !all.includes(LINE_END, leading) ? [...all.slice(leading), LINE_END] : all.slice(leading)
  const captures = withTraceBelow(rotated) ?? rotated
  const readers = captures.filter(({ put }) => put)
  const provides = new Set(captures.flatMap((capture) => capture.provides ?? []))
  const hasInlineTrace = provides.has('trace') && captures === rotated
  const hasOneLineMessage = captures.some((capture) => capture.isOneLine && has(capture, 'text'))
  // A colour that holds a line feed or a trace ends on the next line, which may be the first of the next record.
  const firstBreak = captures.findIndex((capture) => has(capture, 'line end') || has(capture, 'trace'))
  const coloursLeadLines = captures.includes(COLOUR, firstBreak)
  const uncoloured = (text: string) => (coloursLeadLines ? text.replace(LEADING_COLOURS, '') : text)

  // Whatever follows the pattern is the stack trace that logback adds, or the further lines of the message.
  const remainder = captures.findLast(prints)?.source === ANY_LINES ? '()' : '([^]*)'
  const usualRemainder = hasInlineTrace ? '\\n*()' : remainder
  function expression(sourceOf: (capture: Capture) => string, end = usualRemainder): RegExp {
    const sources = captures.map((capture) => (capture.put ? `(${sourceOf(capture)})` : sourceOf(capture)))
    return new RegExp(`^${sources.join('')}${end}$`)
  }
  const any = expression(({ source }) => source, remainder)
  const usual = expression(({ source, usual = source }) => usual)
  // A logger's name may have a space, which is no reason to give up the trace's usual form.
  const withTrace = hasInlineTrace ? expression((each) => (has(each, 'trace') && each.usual) || each.source) : undefined
  // The optional `%fields` would match as absent after a multi-line message's first line, so this variant requires it.
  const withFields = expression(({ source, usual = source }) => (source.includes(SOME_FIELDS) ? SOME_FIELDS : usual))
  const fit = (record: string) =>
    (record.includes('\t{"') ? withFields.exec(record) : null) ??
    usual.exec(record) ??
    withTrace?.exec(record) ??
    any.exec(record)

  const headCaptures = headOf(captures)
  const head = new RegExp(`^${headCaptures.map(({ source }) => source).join('')}`)
  const isDistinct = headCaptures.some((capture) => capture.isDistinct)

  const read: RecordLayout['read'] = (record, mtime, onFlaw) => {
    const match = fit(withoutHeaders(uncoloured(record)))
    if (!match) return undefined
    const into: PartialEvent = { draft: new Draft(), mtime, peer: null, trace: undefined, onFlaw }
    for (let at = 0; at < readers.length; at++) readers[at]?.put?.(into, match[at + 1] as string)
    finish(into, match[readers.length + 1] as string, hasOneLineMessage || (hasInlineTrace && Boolean(into.trace)))
    return into.draft.toEvent({ peer: into.peer, timestamp: mtime })
  }
  const date = ISO_FIRST.test(pattern) && !coloursLeadLines ? captures[0] : undefined
  const leadingDate = new RegExp(`^${date?.source}`)
  function timeOf(line: string, mtime: number): number {
    const into: PartialEvent = { draft: new Draft(), mtime, peer: null, trace: undefined, onFlaw: undefined }
    date?.put?.(into, leadingDate.exec(line)?.[0] ?? '')
    return into.draft.timestamp ?? Number.NaN
  }

  return {
    isExact: false,
    omitsTraces: provides.has('no trace') && !provides.has('trace'),
    lacks(need: Need) {
      if (!provides.has('line end')) return '%n'
      if (typeof need === 'string') return provides.has(need) ? undefined : ADVICE[need]
      return provides.has('fields') || provides.has(`field ${need.field}`) ? undefined : `%X{${need.field}}`
    },
    advice: (missing) => `add ${missing} to its pattern`,
    begins(coloured) {
      const line = uncoloured(coloured)
      return head.test(line) && (isDistinct || !TRACE_LINE.test(line))
    },
    read,
    skim: date && skimIsoTimes(0, timeOf),
    printing: {
      spellsLevels: provides.has('level names'),
      foreignLevels: FOREIGN_LEVELS,
      shortensLoggers: provides.has('short loggers'),
      cutsThreads: provides.has('cut threads'),
      printedLogger: captures.find((capture) => capture.printedLogger)?.printedLogger,
      escapesControls: provides.has('escapes'),
      unwrittenKeys: [...provides].flatMap((trait) => (trait.startsWith('field ') ? trait.slice('field '.length) : [])),
      fragmentMarkers: [],
    },
  }
}
