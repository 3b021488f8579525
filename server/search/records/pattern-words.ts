// For each conversion word: a regular expression for its output, and how to put the matched text into an event.
import { anonymousPeer, NO_CONTEXT, type Peer } from '../../../core/event/event.js'
import { LEVELS } from '../../../core/event/level.js'
import type { Draft } from '../../../core/formats/draft.js'
import { type Member, membersIn, parseJson } from '../../../core/formats/json/members.js'
import { asMarkers } from '../../../core/formats/json/roles.js'
import type { SentLevel } from '../../../core/formats/levels.js'
import { escapeRegExp } from '../../../core/text/escape.js'
import { compileDate, ISO8601 } from '../../../core/time/date/format.js'
import { compileDateReader } from '../../../core/time/date/reader.js'
import { abbreviator } from '../../layouts/pattern/abbreviator.js'
import { MARKERS_KEY, MARKERS_KEY_LOOKALIKE } from '../../layouts/pattern/fields-and-indent.js'
import type { Conversion } from '../../layouts/pattern/parse.js'
import { parseInteger } from '../../layouts/pattern/word.js'
import type { Flaw } from './layout.js'

/** An event while its record is being read. */
export interface PartialEvent {
  readonly draft: Draft
  /** The file's modification time, which completes a partial date. */
  readonly mtime: number
  peer: Peer | null
  trace: string | undefined
  readonly onFlaw: ((flaw: Flaw) => void) | undefined
}

/** What the `%replace` words around a conversion do to its output. */
export type Rewrite = (text: string) => string

export interface Capture {
  readonly source: string
  /** A stricter expression for the word's usual output. It is tried before `source`, as it is less ambiguous. */
  readonly usual?: string
  /** A looser expression, which replaces `source` where a date already tells a record's first line from the others. */
  readonly besideDate?: string
  printedLogger?(name: string): string
  /** What the output contains: a `Need`, `field KEY`, `fields` for all MDC keys, or a trait like `short loggers`. */
  readonly provides?: readonly string[]
  /** Whether the output is distinctive enough, as a date is, to tell a record's first line from its other lines. */
  readonly isDistinct?: boolean
  /** Whether line breaks in the output are escaped. */
  readonly isOneLine?: boolean
  put?(into: PartialEvent, text: string): void
}

type CaptureFactory = (word: Conversion, rewrite: Rewrite | undefined) => Capture

export const ANY = '[^\\n]*?'
export const ANY_LINES = '[^]*?'
export const SOME_FIELDS = '\\t\\{"[^\\t\\n]*\\}'
export const EXCEPTION_CLASS = '(?:[\\w$]+\\.)*[\\w$]*(?:Exception|Error|Throwable)[\\w$]*'
/** How a stack trace begins: with an exception's name, with any qualified class and a colon, or as in Python. */
export const TRACE_HEAD = `\\s*(?:${EXCEPTION_CLASS}|(?:[\\w$]+\\.)+[A-Z][\\w$]*:|Traceback )`
const BRACKETED = '\\[[^\\]\\n]*\\] '

const cut = (text: string, { width }: Conversion): string => {
  const longest = width?.max ?? Infinity
  return longest < 0 ? text.slice(0, -longest) : text.slice(Math.max(0, text.length - longest))
}

/** Returns the date pattern that the layout prints with. Like logback, it falls back on ISO 8601 for a faulty one. */
function printedDatePattern(pattern: string): string {
  try {
    compileDate(pattern, { zone: 'UTC' })
    return pattern
  } catch {
    return ISO8601
  }
}

function date({ options: [pattern = ISO8601, zone, locale] }: Conversion): Capture {
  const { source, isWhole, read } = compileDateReader(printedDatePattern(pattern), { zone, locale })
  return {
    source,
    provides: isWhole ? ['time', 'date'] : ['date'],
    isDistinct: true,
    put({ draft, mtime, onFlaw }, text) {
      if (draft.timestamp !== undefined && !isWhole) return
      const time = read(text, mtime)
      if (Number.isNaN(time)) onFlaw?.('time')
      else draft.timestamp = time
    },
  }
}

/** The level names of Log4j, java.util.logging, Python and syslog, which may have written to a file before. */
export const FOREIGN_LEVELS: ReadonlyMap<string, SentLevel> = new Map(
  Object.entries({
    TRACE: ['FINEST', 'FINER'],
    DEBUG: ['FINE'],
    INFO: ['CONFIG', 'NOTICE'],
    WARN: ['WARNING'],
    ERROR: ['SEVERE'],
    FATAL: ['FATAL', 'CRITICAL', 'ALERT', 'EMERGENCY'],
  }).flatMap(([level, names]) => names.map((name) => [name, level as SentLevel])),
)

/** A maximum width may truncate the level's name, as in `%.-1level`, and `%replace` may change it. */
function level(word: Conversion, rewrite: Rewrite | undefined): Capture {
  const printed = (name: string) => rewrite?.(cut(name, word)) ?? cut(name, word)
  const own = LEVELS.map(printed)
  // Where names are cut to the same text, logback's own wins, and otherwise the more severe.
  const named = [...FOREIGN_LEVELS, ...LEVELS.map((name) => [name, name] as const)]
  const levels = new Map(named.map(([name, level]) => [printed(name), level]))
  const known = [...levels.keys()].sort((one, other) => other.length - one.length).map(escapeRegExp)
  const isSpelt = named.every(([name]) => printed(name) === name)
  return {
    source: `(?:${known.join('|')})`,
    besideDate: `(?:${known.join('|')}|[A-Z][A-Z\\d_]*)`,
    provides: [...(new Set(own).size === LEVELS.length ? ['level'] : []), ...(isSpelt ? ['level names'] : [])],
    isDistinct: true,
    put({ draft, onFlaw }, text) {
      draft.level = levels.get(text)
      if (draft.level !== undefined) return
      draft.keep('level', text)
      onFlaw?.('level')
    },
  }
}

function mdc({ options: [option], width }: Conversion): Capture {
  const isCut = Number.isFinite(width?.max ?? Infinity)
  if (option === undefined) {
    const put: Capture['put'] = ({ draft }, text) => {
      for (const entry of text.split(/, (?=[^\s,=]+=)/)) {
        const at = entry.indexOf('=')
        if (at > 0) draft.keep(entry.slice(0, at), entry.slice(at + 1))
      }
    }
    // The output is empty or begins with `key=`, so that it cannot match the first words of a message.
    return { source: isCut ? ANY : `(?:[^\\s=]+=${ANY})?`, provides: isCut ? [] : ['fields'], put }
  }
  const [key = '', fallback = ''] = option.split(/:-(.*)/s)
  return {
    source: ANY,
    provides: isCut ? [] : [`field ${key}`],
    put({ draft }, text) {
      if (text !== '' && text !== fallback) draft.keep(key, text)
    },
  }
}

/** Reads SLF4J's key-value pairs into the MDC, as the JSON reader does. Only files written by logback have them. */
function pairs({ options: [quoting = 'DOUBLE'] }: Conversion): Capture {
  const quote = { NONE: '', SINGLE: "'" }[quoting.toUpperCase()] ?? '"'
  const value = quote === '' ? '\\S*' : `[^${quote}\\n]*`
  const pair = `[^\\s=]+=${quote}${value}${quote}`
  const parts = new RegExp(`([^\\s=]+)=${quote}(${value})${quote}`, 'g')
  return {
    source: `(?:${pair}(?: ${pair})*)?`,
    put({ draft }, text) {
      if (text !== '') for (const [, key = '', value = ''] of text.matchAll(parts)) draft.keep(key, value)
    },
  }
}

/** A nested value has commas of its own, so up to this many pieces are tried as one member. */
const MAX_MEMBER_PIECES = 64

/** Reads an object that is no valid JSON, as when `%replace` has masked a number. A malformed value becomes text. */
function salvagedMembers(json: string): Member[] {
  const pieces = json.slice(1, -1).split(/,(?="[^"]*":)/)
  const members: Member[] = []
  for (let at = 0; at < pieces.length; at++) {
    const [, key = '', value = ''] = /^(?:"(.*?)":)?(.*)/s.exec(pieces[at] as string) ?? []
    const last = Math.min(pieces.length, at + (/^[[{]/.test(value) ? MAX_MEMBER_PIECES : 1))
    let [member, end] = [undefined as Member | undefined, at]
    while (!member && end < last) member = membersIn(`{${pieces.slice(at, ++end).join()}}`)?.[0]
    if (member) at = end - 1
    members.push(member ?? [String(parseJson(`"${key}"`) ?? key), value, false])
  }
  return members
}

function putFields({ draft, onFlaw }: PartialEvent, text: string): void {
  if (text === '') return
  const json = text.trimStart()
  const members = membersIn(json)
  if (!members) onFlaw?.('field')
  for (const [key, value, isJson] of members ?? salvagedMembers(json)) {
    if (key !== MARKERS_KEY) draft.keep(MARKERS_KEY_LOOKALIKE.test(key) ? key.slice(1) : key, value, isJson)
    else if (!asMarkers(draft, value, isJson)) draft.keep(key, value, isJson)
  }
}

function peer({ options: [option = 'cn'] }: Conversion): Capture {
  const [field = '', fallback = ''] = option.split(/:-(.*)/s)
  return {
    source: ANY,
    provides: field.toLowerCase() === 'fingerprint' ? [] : ['peer'],
    put(into, text) {
      if (text !== '' && text !== fallback) into.peer = withPeerField(into.peer, field.toLowerCase(), text)
    },
  }
}

export const withPeerField = (peer: Peer | null, field: string, text: string): Peer => ({
  ...(peer ?? anonymousPeer('')),
  [field]: field === 'san' ? text.split(',') : text,
})

const text = (place: 'threadName' | 'loggerName' | 'message', source: string, ...provides: string[]): Capture => ({
  source,
  provides,
  put({ draft }, value) {
    draft[place] = value
  },
})

/** A trace is usually absent, or else ends with a line feed or with what `%replace` made of that. */
const trace: CaptureFactory = (_word, rewrite) => ({
  source: ANY_LINES,
  usual: `(?:${TRACE_HEAD}${ANY_LINES}${escapeRegExp(rewrite?.('\n') ?? '\n')})?`,
  provides: ['trace'],
  put(into, value) {
    into.trace ||= value
  },
})

const TABLE: Readonly<Record<string, CaptureFactory>> = {
  'date d': date,
  'epoch ep': ({ options: [unit] }) => ({
    source: '-?\\d+',
    provides: ['time'],
    put({ draft }, value) {
      draft.timestamp = Number(value) * (unit?.toLowerCase() === 'seconds' ? 1000 : 1)
    },
  }),
  'level le p': level,
  'thread t': ({ width }) =>
    text('threadName', ANY, 'thread', ...(Number.isFinite(width?.max ?? Infinity) ? ['cut threads'] : [])),
  'logger lo c': (word) => {
    const isShort = word.options.length > 0 || Number.isFinite(word.width?.max ?? Infinity)
    const abbreviate = abbreviator(parseInteger(word.options[0] ?? '') ?? -1)
    return {
      ...text('loggerName', ANY, 'logger', ...(isShort ? ['short loggers'] : [])),
      usual: '\\S*?',
      printedLogger: (name) => cut(abbreviate(name), word),
    }
  },
  'message msg m': () => text('message', ANY_LINES, 'text'),
  'mdc X': mdc,
  fields: () => ({
    source: `(?:${SOME_FIELDS})?`,
    provides: ['fields'],
    put: putFields,
  }),
  coloredLevel: () => ({
    source: `\\[(?:\\x1b\\[\\d+m)?(?:${LEVELS.join('|').toLowerCase()})(?:\\x1b\\[0m)?\\]`,
    provides: ['level'],
    isDistinct: true,
    put({ draft }, text) {
      draft.level = LEVELS.find((name) => text.includes(name.toLowerCase()))
    },
  }),
  peer,
  marker: () => ({
    source: ANY,
    put({ draft }, names) {
      draft.markers = (names.match(/[^\s,[\]]+/g) ?? []).map((name) => ({ name, references: [] }))
    },
  }),
  'contextName cn': () => ({
    source: ANY,
    put({ draft }, name) {
      draft.context = { ...NO_CONTEXT, name }
    },
  }),
  'exception ex throwable xException xEx xThrowable rootException rEx wex wEx': trace,
  'nopexception nopex': () => ({ source: '', provides: ['no trace'] }),
  'kvp maskedKvp': pairs,
  esb: () => ({ source: ANY, usual: `(?:${BRACKETED})?` }),
  correlationId: () => ({ source: ANY, usual: BRACKETED }),
  'relative r micros ms sequenceNumber sn lsn': () => ({ source: '-?\\d+' }),
  caller: () => ({ source: ANY_LINES }),
}

/** The captures by conversion word. An unlisted word matches any text and adds nothing to the event. */
export const WORD_CAPTURES: ReadonlyMap<string, CaptureFactory> = new Map(
  Object.entries(TABLE).flatMap(([names, read]) => names.split(' ').map((name) => [name, read] as const)),
)
