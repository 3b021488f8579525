// The state of the events panel, and its conversion to and from the page's URL.
import { LEVELS } from '../../../core/event/level.js'
import { parseField, type Query } from '../../../core/query/query.js'
import { nonEmpty } from '../../search/query.js'
import { parametersOf } from '../shared/events.js'

export interface ViewState {
  readonly view: 'live' | 'history'
  readonly query: Query
  /** The ends of the time range as typed. An empty text is an open end. */
  readonly since: string
  readonly until: string
  /** How many of the latest events are on newer pages. */
  readonly skip: number
}

export const EVERY_EVENT: Query = { expressions: [], level: 'TRACE', loggers: [], peers: [], texts: [], fields: [] }
const FIRST_RANGE = '1h'

/** The page has one box for each of these filters. `read` returns the text for a box's name. */
export const textFilters = (
  read: (name: string) => string,
): Pick<Query, 'expressions' | 'loggers' | 'peers' | 'texts'> => ({
  expressions: nonEmpty([read('query')]),
  loggers: nonEmpty([read('logger')]),
  peers: nonEmpty([read('peer')]),
  texts: nonEmpty([read('text')]),
})

export function viewStateIn(search: string): ViewState {
  const parameters = new URLSearchParams(search)
  const read = (name: string) => parameters.get(name) ?? ''
  const query = {
    level: LEVELS.find((level) => level === read('level').toUpperCase()) ?? 'TRACE',
    ...textFilters(read),
    fields: parameters
      .getAll('field')
      .map(parseField)
      .filter((field) => field !== undefined),
  }
  if (read('view') !== 'history') return { view: 'live', query, since: FIRST_RANGE, until: '', skip: 0 }
  const skip = /^\d+$/.test(read('skip')) ? Number(read('skip')) : 0
  return { view: 'history', query, since: read('since'), until: read('until'), skip }
}

/** Returns the state in the form of `location.search`, without parameters that have their default value. */
export function queryStringOf({ view, query, since, until, skip }: ViewState): string {
  const own = view === 'history' ? Object.entries({ view, since, until, skip: skip > 0 ? String(skip) : '' }) : []
  const entries = [...own, ...parametersOf(query)].filter(
    ([name, value]) => value !== '' && !(name === 'level' && value === EVERY_EVENT.level),
  )
  return entries.length > 0 ? `?${new URLSearchParams(entries)}` : ''
}
