// The question that the page shows, as its address holds it.
import { LEVELS } from '../../../core/event/level.js'
import { parseField, type Query } from '../../../core/event/query.js'
import { parametersOf } from '../shared/events.js'

export interface ViewState {
  readonly view: 'live' | 'history'
  readonly query: Query
  /** As they were typed. An empty one is an open end. */
  readonly since: string
  readonly until: string
  /** How many of the latest events are on newer pages. */
  readonly skip: number
}

export const EVERY_EVENT: Query = { level: 'TRACE', logger: '', peer: '', text: '', fields: [] }
const FIRST_RANGE = '1h'

export function viewStateIn(search: string): ViewState {
  const parameters = new URLSearchParams(search)
  const read = (name: string) => parameters.get(name) ?? ''
  const query = {
    level: LEVELS.find((level) => level === read('level').toUpperCase()) ?? 'TRACE',
    logger: read('logger'),
    peer: read('peer'),
    text: read('text'),
    fields: parameters
      .getAll('field')
      .map(parseField)
      .filter((field) => field !== undefined),
  }
  if (read('view') !== 'history') return { view: 'live', query, since: FIRST_RANGE, until: '', skip: 0 }
  const skip = /^\d+$/.test(read('skip')) ? Number(read('skip')) : 0
  return { view: 'history', query, since: read('since'), until: read('until'), skip }
}

/** Gives what `location.search` would, and leaves out what goes without saying. */
export function queryStringOf({ view, query, since, until, skip }: ViewState): string {
  const own = view === 'history' ? Object.entries({ view, since, until, skip: skip > 0 ? String(skip) : '' }) : []
  const said = [...own, ...parametersOf(query)].filter(
    ([name, value]) => value !== '' && !(name === 'level' && value === EVERY_EVENT.level),
  )
  return said.length > 0 ? `?${new URLSearchParams(said)}` : ''
}
