// The tail's connection and its filter. The server filters too, so that a rare event is found in a flood.

import type { Query } from '../../../core/event/query.js'
import { matcherOf } from '../../../core/event/query.js'
import { parametersOf, tailReader } from '../shared/tail.js'
import { ApiError, fetchApi, sleep } from './api.js'
import { byId } from './dom.js'
import { addLines, keepOnly, setTrouble, togglePause } from './entries.js'

const TYPING_MS = 250
const RETRY_MS = 2000

const form = byId<HTMLFormElement>('filter')
let connection: AbortController | undefined
let typing: number | undefined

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

/** Does nothing if it runs already. */
export function startTail(): void {
  if (connection) return
  const field = (name: keyof Query) => (form.elements.namedItem(name) as HTMLInputElement).value.trim()
  const filter = {
    level: field('level'),
    logger: field('logger'),
    peer: field('peer'),
    text: field('text'),
    fields: [],
  } as Query
  const { origin, content } = matcherOf(filter)
  const isNarrowed = filter.level !== 'TRACE' || filter.logger || filter.peer || filter.text
  keepOnly((entry) => origin(entry) && content(entry), `Waiting for ${isNarrowed ? 'an event that matches' : 'events'}`)
  connection = new AbortController()
  follow(filter, connection.signal)
}

export function stopTail(): void {
  connection?.abort()
  connection = undefined
}

form.addEventListener('input', () => {
  clearTimeout(typing)
  typing = setTimeout(() => {
    stopTail()
    startTail()
  }, TYPING_MS)
})

addEventListener('keydown', (event) => {
  const isTyping = event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return
  if (event.key === 'p') togglePause()
  if (event.key !== '/') return
  event.preventDefault()
  byId('text').focus()
})
