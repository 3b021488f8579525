// What the page shows, and its conversion to and from the page's URL.
import { LEVELS } from '../../../core/event/level.js'
import { parseField, type Query } from '../../../core/query/query.js'
import { nonEmpty } from '../../search/query.js'
import { parametersOf } from '../shared/events.js'

const VIEWS = ['live', 'history', 'health'] as const

export interface ViewState {
  readonly view: (typeof VIEWS)[number]
  /** Its `loggers`, `peers`, `texts` and `fields` have no box, and come only from an address. */
  readonly query: Query
  /** The ends of the time range: an age, a time with its zone, or an empty text for an open end. */
  readonly since: string
  readonly until: string
  /** The position at which the page of events ends, or else begins. Both are empty for the latest page. */
  readonly before: string
  readonly after: string
  /** How many of the latest events are on newer pages. Only an address from before there were positions has that. */
  readonly skip: number
  /** How many events of the same sender are shown on each side of a match. */
  readonly context: number
  /** Whether the matches are shown unfolded, as in a link to one event. */
  readonly open: boolean
}

export const EVERY_EVENT: Query = { expressions: [], level: 'TRACE', loggers: [], peers: [], texts: [], fields: [] }
export const FIRST_PAGE = { before: '', after: '', skip: 0, context: 0, open: false }
const FIRST_RANGE = '1h'

export function viewStateIn(search: string): ViewState {
  const parameters = new URLSearchParams(search)
  const read = (name: string) => parameters.get(name) ?? ''
  const all = (name: string) => nonEmpty(parameters.getAll(name))
  const number = (name: string) => (/^\d+$/.test(read(name)) ? Number(read(name)) : 0)
  const expressions = all('query')
  const query = {
    expressions: expressions.length > 1 ? [expressions.map((text) => `(${text})`).join(' ')] : expressions,
    level: LEVELS.find((level) => level === read('level').toUpperCase()) ?? 'TRACE',
    loggers: all('logger'),
    peers: all('peer'),
    texts: all('text'),
    fields: all('field').flatMap((text) => [parseField(text)].filter((field) => field !== undefined)),
  }
  const view = VIEWS.find((each) => each === read('view')) ?? 'live'
  if (view !== 'history') return { view, query, since: FIRST_RANGE, until: '', ...FIRST_PAGE }
  const page = {
    before: read('before'),
    after: read('after'),
    skip: number('skip'),
    context: number('context'),
    open: read('open') !== '',
  }
  return { view, query, since: read('since'), until: read('until'), ...page }
}

/** Returns the state in the form of `location.search`, without parameters that have their default value. */
export function queryStringOf({ view, query, ...ofHistory }: ViewState): string {
  const own = Object.entries({ view: view !== 'live' && view, ...(view === 'history' && ofHistory) })
  const entries = [...own, ...parametersOf(query)].flatMap(([name, value]) =>
    value && !(name === 'level' && value === EVERY_EVENT.level) ? [[name, String(value)]] : [],
  )
  return entries.length > 0 ? `?${new URLSearchParams(entries)}` : ''
}

/** Any text as a value in the query language. */
export const quotedValue = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`

/** Adds a term to a query's text. A text with an OR is bracketed first, since terms side by side bind tighter. */
export function withTerm(query: Query, term: string): Query {
  const [text = ''] = query.expressions
  return { ...query, expressions: [`${/\bOR\b/.test(text) ? `(${text})` : text} ${term}`.trim()] }
}
