// The live tail's connection. A browser has six connections to one server, so hidden tabs hold none and the visible
// ones share four. The others stay free for the status and for searches.
import type { Query } from '../../../core/query/query.js'
import { parametersOf, type TailLine, tailReader } from '../shared/events.js'
import { ApiError, fetchApi, sleep } from './api.js'

const RETRY_MS = 1000
const MAX_STREAMS = 4
/** The server writes at least once a second, so a longer silence means that the network is cut. */
const SILENCE_MS = 10_000

interface TailListener {
  opened(): void
  received(lines: TailLine[]): void
  /** `why` explains the gap afterwards, and `note` is shown until the stream is open again. */
  interrupted(why: string, note: string): void
  /** The server cannot run the query, so there is no further attempt. */
  refused(reason: string): void
}

async function read(filter: Query, signal: AbortSignal, listener: TailListener): Promise<void> {
  const hidden = new AbortController()
  const leave = () => hidden.abort()
  let silence = setTimeout(leave, SILENCE_MS)
  document.addEventListener('visibilitychange', leave)
  try {
    const { body } = await fetchApi(`api/tail?${parametersOf(filter)}`, AbortSignal.any([signal, hidden.signal]))
    const reader = (body as NonNullable<typeof body>).pipeThrough(new TextDecoderStream()).getReader()
    const linesIn = tailReader()
    listener.opened()
    for (let piece = await reader.read(); !piece.done && !signal.aborted; piece = await reader.read()) {
      clearTimeout(silence)
      silence = setTimeout(leave, SILENCE_MS)
      listener.received(linesIn(piece.value))
    }
  } finally {
    clearTimeout(silence)
    document.removeEventListener('visibilitychange', leave)
  }
}

/** Runs the task if one of the shared locks is free, and returns whether it was. Without TLS there may be no locks. */
async function withStreamLock(task: () => Promise<void>): Promise<boolean> {
  if (!navigator.locks) return task().then(() => true)
  for (let number = 0; number < MAX_STREAMS; number++) {
    const hasRun = await navigator.locks.request(
      `tail ${number}`,
      { ifAvailable: true },
      (lock) => lock && task().then(() => true),
    )
    if (hasRun) return true
  }
  return false
}

export async function followTail(filter: Query, signal: AbortSignal, listener: TailListener): Promise<void> {
  for (; !signal.aborted; await sleep(RETRY_MS)) {
    const outcome =
      document.hidden || (await withStreamLock(() => read(filter, signal, listener)).catch((error) => error))
    if (signal.aborted) return
    if (outcome instanceof ApiError && outcome.status === 400) return listener.refused(outcome.message)
    if (document.hidden) listener.interrupted('this tab was hidden', 'Connecting')
    else if (outcome === false)
      listener.interrupted(
        'other windows were watching',
        `Waiting: ${MAX_STREAMS} other windows show a tail; hide or close one`,
      )
    else if (outcome instanceof ApiError)
      listener.interrupted('the server refused the tail', `Not watching: ${outcome.message}`)
    else listener.interrupted('the tail was disconnected', 'Disconnected; trying again')
  }
}
