// Each search runs in a process of its own, which has its own threads and yields the CPU to the server.
import { type ChildProcess, fork } from 'node:child_process'
import { TlslogdError } from '../../../core/errors.js'
import type { SearchQuery } from '../../search/query.js'
import type { SearchSource } from '../../search/sources.js'
import { MAX_PAGE_SIZE, MAX_SKIPPED, PAGE_SIZE } from '../shared/events.js'

export const MAX_SEARCHES = 2

/** The paths come from the configuration in force, and never from the caller. */
export interface SearchRequest {
  readonly query: SearchQuery
  readonly sources: readonly SearchSource[]
  readonly skip: number
  readonly limit: number
}

/** An HTTP status and body. The body is a `SearchResponse` as JSON, or an error message. */
export interface SearchOutcome {
  readonly status: number
  readonly text: string
}

export function readPaging(parameters: URLSearchParams): Pick<SearchRequest, 'skip' | 'limit'> {
  function read(name: string, fallback: number, most: number): number {
    const text = parameters.get(name) || String(fallback)
    if (/^\d+$/.test(text) && Number(text) <= most) return Number(text)
    throw new TlslogdError('E_USAGE', `${name} must be a whole number from 0 to ${most}`)
  }
  return { skip: read('skip', 0, MAX_SKIPPED), limit: read('limit', PAGE_SIZE, MAX_PAGE_SIZE) }
}

export class SearchProcesses {
  readonly #running = new Set<ChildProcess>()

  get size(): number {
    return this.#running.size
  }

  /** Never rejects. The search ends once `signal` is aborted. */
  run(request: SearchRequest, signal: AbortSignal): Promise<SearchOutcome> {
    const child = fork(new URL('./main.js', import.meta.url), {
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 2, 'ipc'],
    })
    const end = () => {
      this.#running.delete(child)
      child.kill('SIGKILL')
    }
    this.#running.add(child)
    signal.addEventListener('abort', end)
    return new Promise<SearchOutcome>((resolve) => {
      const fail = (how: unknown) => resolve({ status: 500, text: `the search ended with ${how}; try tlslogd search` })
      child.on('message', resolve).on('error', fail)
      child.on('close', (code, killedBy) => fail(killedBy ?? `exit code ${code}`))
      // `send` is missing if the fork failed. It fails if the child has died, which the 'close' handler reports.
      child.send?.(request, () => {})
    }).finally(end)
  }

  end(): void {
    for (const child of this.#running) child.kill('SIGKILL')
  }
}
