// The status page's entry point. It signs in with the token, polls /api/status and passes each report to the panels.
// The live tail and the search start in `events.ts`.
import type { Report } from '../shared/report.js'
import {
  ApiError,
  fetchApi,
  forgetToken,
  hasToken,
  keepToken,
  saveQueryString,
  sleep,
  takeTokenFromLink,
} from './api.js'
import { showChart } from './chart.js'
import { showClients } from './clients.js'
import { byId, setText } from './dom.js'
import { startEvents, stopEvents } from './events.js'
import { showLists } from './lists.js'
import { showOverview, showUnreachable } from './overview.js'
import { clearTail } from './tail.js'

const POLL_MS = 1000
const TIMEOUT_MS = 10_000

const board = byId('board')
const signIn = byId<HTMLFormElement>('sign-in')
const tokenField = byId<HTMLInputElement>('token')
let session = new AbortController()
/** The reader whose events the page shows. Undefined for the operator. */
let reader: string | undefined

function show(report: Report): void {
  if (report.reader !== reader) clearTail()
  reader = report.reader
  board.hidden = false
  showOverview(report)
  showChart(report)
  showClients(report)
  showLists(report)
  startEvents()
}

function askForToken(complaint: string): void {
  forgetToken()
  saveQueryString()
  stopEvents()
  board.hidden = true
  signIn.hidden = false
  for (const id of ['state', 'identity']) setText(byId(id), '')
  document.title = 'tlslogd'
  setText(byId('refused-token'), complaint)
  tokenField.focus()
}

/** Explains a refused token by how the previous poll ended. */
function refusalText(previous: Report | Error | undefined): string {
  if (previous === undefined) return 'That token was refused.'
  return `The server is ${previous instanceof Error ? 'back' : 'running'}, but no longer takes this token.`
}

async function poll(signal: AbortSignal): Promise<void> {
  let previous: Report | Error | undefined
  for (; !signal.aborted; await sleep(POLL_MS)) {
    if (document.hidden) continue
    const outcome: Report | Error = await fetchApi('api/status', AbortSignal.timeout(TIMEOUT_MS))
      .then((response) => response.json())
      .catch((error) => error)
    if (signal.aborted) return
    if (outcome instanceof ApiError && outcome.status === 401)
      return askForToken(`${refusalText(previous)} A server that is given none prints a new link at each start.`)
    previous = outcome
    if (outcome instanceof Error) showUnreachable(outcome instanceof ApiError ? outcome.message : 'no answer')
    else show(outcome)
  }
}

function begin(): void {
  takeTokenFromLink()
  session.abort()
  stopEvents()
  session = new AbortController()
  signIn.hidden = true
  if (hasToken()) poll(session.signal)
  else askForToken('')
}

signIn.addEventListener('submit', (event) => {
  event.preventDefault()
  // The link that the server printed, or its whole line, serves as well as the token.
  keepToken(/#token=([^\s"]+)/.exec(tokenField.value)?.[1] ?? tokenField.value.trim())
  signIn.reset()
  begin()
})
addEventListener('hashchange', begin)
begin()
