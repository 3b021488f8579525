// A search runs in another process, which has its own threads and yields the CPU to the server.

import { type ChildProcess, fork } from 'node:child_process'
import { TlslogdError } from '../../../core/errors.js'
import { MINUTE_MS } from '../../../core/time/units.js'
import type { SearchQuery } from '../../search/query.js'
import type { SearchSource } from '../../search/sources.js'
import type { SummaryRequest } from '../../search/summaries/request.js'
import { MAX_PAGE_SIZE, MAX_SKIPPED, PAGE_SIZE } from '../shared/events.js'

export const MAX_SEARCHES = 2
/** The answer is built in memory, and may have twice this many further events for each match. */
const MAX_CONTEXT = 20
const MAX_ZONE_MINUTES = 18 * 60
/** Starting a process takes longer than most searches, so one that has answered is kept ready for this long. */
const IDLE_MS = 10 * MINUTE_MS

/** A place among the matches in time order: after all that are before `time`, and after the first `ties` at `time`. */
export interface Position {
  readonly time: number
  readonly ties: number
}

/** Which of the matches an answer holds, and in what form. */
export interface Paging {
  /** The page ends here, but for `skip`. Unlike a count, a position stays where it is when later events arrive. */
  readonly before: Position
  /** The page begins here instead. */
  readonly after: Position | undefined
  readonly skip: number
  readonly limit: number
  /** How many events of the same sender to add before and after each match. */
  readonly context: number
  /** How many milliseconds the viewer's clock is ahead of UTC, so that bars begin at the viewer's midnight. */
  readonly zoneOffset: number
  /** Asks for a file of whole events instead of a page. */
  readonly format: keyof typeof DOWNLOAD_TYPES | undefined
}

export const DOWNLOAD_TYPES = { csv: 'text/csv', json: 'application/x-ndjson' } as const

/** The paths come from the configuration in force, and never from the caller. */
export interface SearchRequest extends Paging {
  readonly query: SearchQuery
  readonly sources: readonly SearchSource[]
  readonly summary: SummaryRequest | undefined
}

/** An HTTP status and body. The body is a `SearchResponse` as JSON, a download, or an error message. */
export interface SearchOutcome {
  readonly status: number
  readonly text: string
}

export function readPaging(parameters: URLSearchParams): Paging {
  function read(name: string, fallback: number, most: number, least = 0): number {
    const text = parameters.get(name) || String(fallback)
    if (/^-?\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
    throw new TlslogdError('E_USAGE', `${name} must be a whole number from ${least} to ${most}`)
  }
  const format = parameters.get('format') || undefined
  if (format !== undefined && format !== 'csv' && format !== 'json')
    throw new TlslogdError('E_USAGE', 'format must be csv or json')
  const [before, after] = ['before', 'after'].map((name) => readPosition(name, parameters.get(name)))
  const skip = read('skip', 0, MAX_SKIPPED)
  if (after && (before || skip > 0))
    throw new TlslogdError('E_USAGE', 'after says where the page begins; leave before and skip out')
  const unusable = format && ['before', 'after', 'skip', 'limit', 'context'].find((name) => parameters.get(name))
  if (unusable) throw new TlslogdError('E_USAGE', `a download has no pages and no context; leave ${unusable} out`)
  return {
    before: before ?? { time: Infinity, ties: 0 },
    after,
    skip,
    limit: read('limit', PAGE_SIZE, MAX_PAGE_SIZE),
    context: read('context', 0, MAX_CONTEXT),
    zoneOffset: read('zone', 0, MAX_ZONE_MINUTES, -MAX_ZONE_MINUTES) * MINUTE_MS,
    format,
  }
}

export const positionText = ({ time, ties }: Position): string => `${time}.${ties}`

function readPosition(name: string, text: string | null): Position | undefined {
  if (!text) return undefined
  const [, time, ties] = /^(-?\d{1,16})\.(\d{1,15})$/.exec(text) ?? []
  if (time === undefined) throw new TlslogdError('E_USAGE', `${name} must be the start or the end of an earlier answer`)
  return { time: Number(time), ties: Number(ties) }
}

export class SearchProcesses {
  readonly #running = new Set<ChildProcess>()
  #idle: ChildProcess | undefined
  #idleTimer: NodeJS.Timeout | undefined

  get size(): number {
    return this.#running.size
  }

  /** Never rejects. The search ends once `signal` is aborted. */
  run(request: SearchRequest, signal: AbortSignal): Promise<SearchOutcome> {
    const child = this.#idle?.connected ? this.#idle : startProcess()
    this.#idle = undefined
    this.#running.add(child)
    return new Promise<SearchOutcome>((resolve) => {
      const finish = (outcome: SearchOutcome) => {
        signal.removeEventListener('abort', onAbort)
        child.off('message', finish).off('error', fail).off('close', onClose)
        this.#running.delete(child)
        if (outcome.status >= 500 || this.#idle) child.kill('SIGKILL')
        else this.#keepReady(child)
        resolve(outcome)
      }
      const fail = (how: unknown) => finish({ status: 500, text: `the search ended with ${how}; try tlslogd search` })
      const onAbort = () => fail('its request')
      const onClose = (code: number | null, killedBy: string | null) => fail(killedBy ?? `exit code ${code}`)
      signal.addEventListener('abort', onAbort)
      child.on('message', finish).on('error', fail).on('close', onClose)
      // `send` is missing if the fork failed. It fails if the child has died, which the 'close' handler reports.
      child.send?.(request, () => {})
    })
  }

  end(): void {
    clearTimeout(this.#idleTimer)
    for (const child of [...this.#running, this.#idle]) child?.kill('SIGKILL')
  }

  #keepReady(child: ChildProcess): void {
    this.#idle = child
    clearTimeout(this.#idleTimer)
    this.#idleTimer = setTimeout(() => {
      this.#idle?.kill('SIGKILL')
      this.#idle = undefined
    }, IDLE_MS).unref()
  }
}

const startProcess = (): ChildProcess =>
  fork(new URL('./main.js', import.meta.url), {
    execArgv: [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 2, 'ipc'],
  }).on('error', () => {})
