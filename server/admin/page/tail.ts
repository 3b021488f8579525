// The tail's connection. The server filters too, so that a rare event is found in a flood.

import type { Query } from '../../../core/event/query.js'
import { matcherOf } from '../../../core/event/query.js'
import { parametersOf, tailReader } from '../shared/tail.js'
import { ApiError, fetchApi, sleep } from './api.js'
import { addLines, keepOnly, setTrouble } from './entries.js'

const RETRY_MS = 2000

let connection: AbortController | undefined

async function read(filter: Query, signal: AbortSignal): Promise<void> {
  const { body } = await fetchApi(`api/tail?${parametersOf(filter)}`, signal)
  const reader = (body as NonNullable<typeof body>).pipeThrough(new TextDecoderStream()).getReader()
  const linesIn = tailReader()
  setTrouble('')
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) addLines(linesIn(piece.value))
}

async function follow(filter: Query, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const failure = await read(filter, signal).catch((error: unknown) => error)
    if (signal.aborted) return
    setTrouble(failure instanceof ApiError ? `Not watching: ${failure.message}` : 'Disconnected; trying again')
    await sleep(RETRY_MS)
  }
}

export function startTail(filter: Query): void {
  const { origin, content } = matcherOf(filter)
  const isNarrowed = filter.level !== 'TRACE' || filter.logger || filter.peer || filter.text || filter.fields.length > 0
  keepOnly((entry) => origin(entry) && content(entry), `Waiting for ${isNarrowed ? 'an event that matches' : 'events'}`)
  connection = new AbortController()
  follow(filter, connection.signal)
}

export function stopTail(): void {
  connection?.abort()
  connection = undefined
}
