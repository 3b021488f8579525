// Answers instead of events: counts by key, the spread of a number, and kinds of event. Start at `summarise`. Memory is
// bounded however many distinct values there are, and `caveats` says where that has made the answer approximate.
import type { LogEvent } from '../../../core/event/event.js'
import { numberIn } from '../../../core/query/filter.js'
import { keyOf } from '../../../core/query/parse.js'
import { pluralize } from '../../../core/text/quantities.js'
import { LogEventView } from '../../layouts/event-view.js'
import type { SearchQuery } from '../query.js'
import { type SearchOptions, searchFiles } from '../search.js'
import type { SourceSelection } from '../sources.js'
import { Distribution, type Spread } from './distribution.js'
import { type EventJson, exampleOf, kindOf } from './kinds.js'
import type { SummaryRequest } from './request.js'

/** A key's value is null for the events that lack it. */
export type CountRow = { readonly by: Record<string, string | null>; readonly count: number } & Partial<Spread>

export interface KindRow {
  readonly count: number
  readonly first: number
  readonly last: number
  /** The first few of its senders. */
  readonly peers: readonly string[]
  readonly example: EventJson
}

export interface Summary {
  /** Largest first. */
  readonly rows: readonly CountRow[] | readonly KindRow[]
  readonly caveats: readonly string[]
}

/** All that a summary takes from one event. */
interface Fact {
  readonly group: string
  readonly time: number
  readonly value?: number | null
  readonly peer?: string | undefined
  readonly example?: { toJSON(): EventJson } | EventJson
}

interface Group {
  count: number
  first: number
  last: number
  readonly peers: string[] | undefined
  readonly example: EventJson | undefined
  readonly values: Distribution | undefined
}

/** So many groups are always kept. There may be twice as many before the rarer half is forgotten. */
const MAX_GROUPS = { counts: 25_000, stats: 1000, kinds: 2000 }
const MAX_VALUE_LENGTH = 300
const MAX_PEERS = 10

export async function summarise(
  selection: Pick<SourceSelection, 'read' | 'overlaps'>,
  query: SearchQuery,
  request: SummaryRequest,
  options: Pick<SearchOptions, 'sources' | 'warn' | 'progress' | 'onUnindexed'>,
): Promise<Summary> {
  const groups = new Groups(request)
  const factOf = factReader(request)
  // Where appenders overlap, the facts pass through the sorter, which drops the copies of an event.
  const collection = selection.overlaps
    ? { format: (event: LogEvent) => JSON.stringify(factOf(event)) }
    : { each: (event: LogEvent) => groups.add(factOf(event)) }
  const results = await searchFiles(selection, query, { ...options, ...collection })
  for (const { text } of results.rows()) groups.add(JSON.parse(text.toString()))
  results.close()
  return groups.summary()
}

function factReader({ by, stats, kinds }: SummaryRequest): (event: LogEvent) => Fact {
  const [keys, number] = [by.map(keyOf), stats === undefined ? undefined : keyOf(stats)]
  const clip = (text: string | undefined) =>
    text !== undefined && text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH).toWellFormed()}…` : text
  return (event) => {
    const [view, time] = [new LogEventView(event), event.timestamp]
    if (kinds) {
      return {
        group: kindOf(event),
        time,
        peer: clip(view.values('peer')[0]),
        example: { toJSON: () => exampleOf(event) },
      }
    }
    const group = JSON.stringify(keys.map((key) => clip(view.values(key)[0])))
    const value = number && numberIn(view.values(number)[0] ?? '')
    return value === undefined ? { group, time } : { group, time, value: Number.isFinite(value) ? value : null }
  }
}

/** Counts by lossy counting: rare groups are forgotten, and the error that this can cause is added up. */
class Groups {
  readonly #request: SummaryRequest
  readonly #limit: number
  readonly #exactValues = { left: 1_000_000 }
  #groups = new Map<string, Group>()
  #maxError = 0
  #withoutNumber = 0

  constructor(request: SummaryRequest) {
    this.#request = request
    this.#limit = MAX_GROUPS[request.kinds ? 'kinds' : request.stats ? 'stats' : 'counts']
  }

  add(fact: Fact): void {
    const { time, value, peer } = fact
    if (value === null) {
      this.#withoutNumber++
      return
    }
    const group = this.#groups.get(fact.group) ?? this.#open(fact)
    group.count++
    group.first = Math.min(group.first, time)
    group.last = Math.max(group.last, time)
    if (value !== undefined) group.values?.add(value)
    if (peer && group.peers && group.peers.length < MAX_PEERS && !group.peers.includes(peer)) group.peers.push(peer)
  }

  summary(): Summary {
    const { by, stats, kinds, newSince } = this.#request
    const groups = this.#largestFirst()
    const caveats = [
      this.#maxError > 0 &&
        `there are over ${2 * this.#limit} groups, so the answer is approximate: a count may be up to ` +
          `${this.#maxError} too low, and a group with no more events than that may be missing or seem new`,
      groups.some(([, { values }]) => values?.isApproximate) && 'the percentiles are approximate, to within 1%',
      this.#withoutNumber > 0 && `left out ${pluralize(this.#withoutNumber, 'event')} without a number in ${stats}`,
    ].filter((text) => text !== false)
    if (kinds) {
      const rows = groups
        .filter(([, { first }]) => first >= newSince)
        .map(([, { count, first, last, peers = [], example }]) => ({
          count,
          first,
          last,
          peers: peers.sort(),
          example,
        }))
      return { rows: rows as KindRow[], caveats }
    }
    const rows = groups.map(([key, { count, values }]) => {
      const texts: (string | null)[] = JSON.parse(key)
      return { by: Object.fromEntries(by.map((name, at) => [name, texts[at] ?? null])), count, ...values?.spread() }
    })
    return { rows, caveats }
  }

  #open({ group: key, time, value, example }: Fact): Group {
    if (this.#groups.size >= 2 * this.#limit) {
      const groups = this.#largestFirst()
      this.#maxError += groups[this.#limit]?.[1].count ?? 0
      this.#groups = new Map(groups.slice(0, this.#limit))
    }
    const group = {
      count: 0,
      first: time,
      last: time,
      peers: example && [],
      example: example && 'toJSON' in example ? example.toJSON() : example,
      values: value === undefined ? undefined : new Distribution(this.#exactValues),
    }
    this.#groups.set(key, group)
    return group
  }

  #largestFirst(): [string, Group][] {
    return [...this.#groups].sort(([a, one], [b, other]) => other.count - one.count || (a < b ? -1 : 1))
  }
}
