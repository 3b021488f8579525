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

const POLL_MS = 1000
const TIMEOUT_MS = 10_000

const board = byId('board')
const signIn = byId<HTMLFormElement>('sign-in')
const tokenField = byId<HTMLInputElement>('token')
let session = new AbortController()

function show(report: Report): void {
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
  setText(byId('refused-token'), complaint)
  tokenField.focus()
}

async function poll(signal: AbortSignal): Promise<void> {
  for (; !signal.aborted; await sleep(POLL_MS)) {
    if (document.hidden) continue
    const outcome: Report | Error = await fetchApi('api/status', AbortSignal.timeout(TIMEOUT_MS))
      .then((response) => response.json())
      .catch((error) => error)
    if (signal.aborted) return
    if (outcome instanceof ApiError && outcome.status === 401) {
      const why = board.hidden ? 'That token was refused.' : 'The server is back, but no longer takes this token.'
      return askForToken(`${why} A server that is given none prints a new link at each start.`)
    }
    if (outcome instanceof Error) showUnreachable(outcome instanceof ApiError ? outcome.message : 'no answer')
    else show(outcome)
  }
}

function begin(): void {
  takeTokenFromLink()
  session.abort()
  session = new AbortController()
  signIn.hidden = true
  if (hasToken()) poll(session.signal)
  else askForToken('')
}

signIn.addEventListener('submit', (event) => {
  event.preventDefault()
  // The whole link that the server printed serves as well as its token.
  keepToken(tokenField.value.trim().replace(/^.*#token=/, ''))
  signIn.reset()
  begin()
})
addEventListener('hashchange', begin)
begin()
