// For each conversion word: a regular expression for its output, and how to put the matched text into an event.
import { anonymousPeer, NO_CONTEXT, type Peer } from '../../../core/event/event.js'
import { LEVELS } from '../../../core/event/level.js'
import type { Draft } from '../../../core/formats/draft.js'
import { membersIn } from '../../../core/formats/json/members.js'
import { asMarkers } from '../../../core/formats/json/roles.js'
import { escapeRegExp } from '../../../core/text/escape.js'
import { ISO8601 } from '../../../core/time/date/format.js'
import { compileDateReader } from '../../../core/time/date/reader.js'
import { abbreviator } from '../../layouts/pattern/abbreviator.js'
import { MARKERS_KEY, MARKERS_KEY_LOOKALIKE } from '../../layouts/pattern/fields-and-indent.js'
import type { Conversion } from '../../layouts/pattern/parse.js'
import { parseInteger } from '../../layouts/pattern/word.js'

/** An event while its record is being read. */
export interface PartialEvent {
  readonly draft: Draft
  /** The file's modification time, which completes a partial date. */
  readonly mtime: number
  peer: Peer | null
  trace: string | undefined
}

export interface Capture {
  readonly source: string
  /** A stricter expression for the word's usual output. It is tried before `source`, as it is less ambiguous. */
  readonly usual?: string
  printedLogger?(name: string): string
  /** What the output contains: a `Need`, `field KEY`, `fields` for all MDC keys, or a trait like `short loggers`. */
  readonly provides?: readonly string[]
  /** Whether the output is distinctive enough, as a date is, to tell a record's first line from its other lines. */
  readonly isDistinct?: boolean
  /** Whether line breaks in the output are escaped. */
  readonly isOneLine?: boolean
  put?(into: PartialEvent, text: string): void
}

export const ANY = '[^\\n]*?'
export const ANY_LINES = '[^]*?'
export const SOME_FIELDS = '\\t\\{"[^\\t\\n]*\\}'
const BRACKETED = '\\[[^\\]\\n]*\\] '

const cut = (text: string, { width }: Conversion): string => {
  const longest = width?.max ?? Infinity
  return longest < 0 ? text.slice(0, -longest) : text.slice(Math.max(0, text.length - longest))
}

function date({ options: [pattern = ISO8601, zone, locale] }: Conversion): Capture {
  const { source, isWhole, read } = compileDateReader(pattern, { zone, locale })
  return {
    source,
    provides: isWhole ? ['time'] : [],
    isDistinct: true,
    put({ draft, mtime }, text) {
      const time = draft.timestamp === undefined || isWhole ? read(text, mtime) : Number.NaN
      if (!Number.isNaN(time)) draft.timestamp = time
    },
  }
}

/** A maximum width may truncate the level's name, as in `%.-1level`. */
function level(word: Conversion): Capture {
  const longest = word.width?.max ?? Infinity
  const names = LEVELS.map((name) => cut(name, word))
  return {
    source: `(?:${names.join('|')})`,
    provides: [
      ...(new Set(names).size === LEVELS.length ? ['level'] : []),
      ...(Math.abs(longest) >= 5 ? ['level names'] : []),
    ],
    isDistinct: true,
    put({ draft }, text) {
      draft.level = LEVELS[names.indexOf(text)]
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

function putFields({ draft }: PartialEvent, json: string): void {
  for (const [key, value, isJson] of membersIn(json.trimStart()) ?? []) {
    if (key === MARKERS_KEY) asMarkers(draft, value, isJson)
    else draft.keep(MARKERS_KEY_LOOKALIKE.test(key) ? key.slice(1) : key, value, isJson)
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

const trace: Capture = {
  source: ANY_LINES,
  provides: ['trace'],
  put(into, value) {
    into.trace = value
  },
}

const TABLE: Readonly<Record<string, (word: Conversion) => Capture>> = {
  'date d': date,
  'epoch ep': ({ options: [unit] }) => ({
    source: '-?\\d+',
    provides: ['time'],
    put({ draft }, value) {
      draft.timestamp = Number(value) * (unit?.toLowerCase() === 'seconds' ? 1000 : 1)
    },
  }),
  'level le p': level,
  'thread t': () => text('threadName', ANY),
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
  'exception ex throwable xException xEx xThrowable rootException rEx wex wEx': () => trace,
  'nopexception nopex': () => ({ source: '', provides: ['no trace'] }),
  'kvp maskedKvp': pairs,
  esb: () => ({ source: ANY, usual: `(?:${BRACKETED})?` }),
  correlationId: () => ({ source: ANY, usual: BRACKETED }),
  'relative r micros ms sequenceNumber sn lsn': () => ({ source: '-?\\d+' }),
  n: () => ({ source: escapeRegExp('\n') }),
  caller: () => ({ source: ANY_LINES }),
}

/** The captures by conversion word. An unlisted word matches any text and adds nothing to the event. */
export const WORD_CAPTURES: ReadonlyMap<string, (word: Conversion) => Capture> = new Map(
  Object.entries(TABLE).flatMap(([names, read]) => names.split(' ').map((name) => [name, read] as const)),
)
