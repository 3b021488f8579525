// Each conversion word read backwards: what it may have printed, and what that says of the event.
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
  /** When the file was last written. */
  readonly written: number
  peer: Peer | null
  trace: string | undefined
}

export interface Capture {
  readonly source: string
  /** What it nearly always prints. This is tried first, as it leaves less doubt about where its neighbours end. */
  readonly usual?: string
  printedLogger?(name: string): string
  /** What the word lets a query ask: a need, `field KEY`, or `fields` for every key. */
  readonly tells?: readonly string[]
  /** Whether it is so particular that a line without it can begin no record. */
  readonly isDistinct?: boolean
  /** Whether its line breaks are escaped. */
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
    tells: isWhole ? ['time'] : [],
    isDistinct: true,
    put({ draft, written }, text) {
      const time = draft.timestamp === undefined || isWhole ? read(text, written) : Number.NaN
      if (!Number.isNaN(time)) draft.timestamp = time
    },
  }
}

/** A width may cut the name, as `%.-1level` does. */
function level(word: Conversion): Capture {
  const longest = word.width?.max ?? Infinity
  const names = LEVELS.map((name) => cut(name, word))
  return {
    source: `(?:${names.join('|')})`,
    tells: [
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
    // It is empty or begins with a key, which keeps it from taking the first words of a message.
    return { source: isCut ? ANY : `(?:[^\\s=]+=${ANY})?`, tells: isCut ? [] : ['fields'], put }
  }
  const [key = '', fallback = ''] = option.split(/:-(.*)/s)
  return {
    source: ANY,
    tells: isCut ? [] : [`field ${key}`],
    put({ draft }, text) {
      if (text !== '' && text !== fallback) draft.keep(key, text)
    },
  }
}

/** SLF4J's key-value pairs, which only files that logback wrote have. They join the MDC, as those of JSON files do. */
function pairs({ options: [quoting = 'DOUBLE'] }: Conversion): Capture {
  const quote = { NONE: '', SINGLE: "'" }[quoting.toUpperCase()] ?? '"'
  const value = quote === '' ? '\\S*' : `[^${quote}\\n]*`
  const pair = `[^\\s=]+=${quote}${value}${quote}`
  const parts = new RegExp(`([^\\s=]+)=${quote}(${value})${quote}`, 'g')
  return {
    source: `(?:${pair}(?: ${pair})*)?`,
    put({ draft }, text) {
      if (text !== '') for (const [, key = '', told = ''] of text.matchAll(parts)) draft.keep(key, told)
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
    tells: field.toLowerCase() === 'fingerprint' ? [] : ['peer'],
    put(into, text) {
      if (text !== '' && text !== fallback) into.peer = withPeerField(into.peer, field.toLowerCase(), text)
    },
  }
}

export const withPeerField = (peer: Peer | null, field: string, text: string): Peer => ({
  ...(peer ?? anonymousPeer('')),
  [field]: field === 'san' ? text.split(',') : text,
})

const text = (place: 'threadName' | 'loggerName' | 'message', source: string, ...tells: string[]): Capture => ({
  source,
  tells,
  put({ draft }, value) {
    draft[place] = value
  },
})

const trace: Capture = {
  source: ANY_LINES,
  tells: ['trace'],
  put(into, value) {
    into.trace = value
  },
}

const TABLE: Readonly<Record<string, (word: Conversion) => Capture>> = {
  'date d': date,
  'epoch ep': ({ options: [unit] }) => ({
    source: '-?\\d+',
    tells: ['time'],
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
    tells: ['fields'],
    put: putFields,
  }),
  coloredLevel: () => ({
    source: `\\[(?:\\x1b\\[\\d+m)?(?:${LEVELS.join('|').toLowerCase()})(?:\\x1b\\[0m)?\\]`,
    tells: ['level'],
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
  'nopexception nopex': () => ({ source: '', tells: ['no trace'] }),
  'kvp maskedKvp': pairs,
  esb: () => ({ source: ANY, usual: `(?:${BRACKETED})?` }),
  correlationId: () => ({ source: ANY, usual: BRACKETED }),
  'relative r micros ms sequenceNumber sn lsn': () => ({ source: '-?\\d+' }),
  n: () => ({ source: escapeRegExp('\n') }),
  caller: () => ({ source: ANY_LINES }),
}

/** A word that is not here may have printed anything, and tells nothing. */
export const WORD_CAPTURES: ReadonlyMap<string, (word: Conversion) => Capture> = new Map(
  Object.entries(TABLE).flatMap(([names, read]) => names.split(' ').map((name) => [name, read] as const)),
)
