import type { IncomingMessage, ServerResponse } from 'node:http'
import { codeOf, messageOf } from '../../core/errors.js'
import type { SslUse } from '../assembly/configuration-scope.js'
import type { Daemon } from '../daemon.js'
import { type Asked, readQuery, readQuestion } from '../search/question.js'
import { shelvesOf } from '../search/shelves.js'
import { bearsToken, isOwnHost } from './access.js'
import { assetAt } from './assets.js'
import { stateOf } from './health.js'
import { MAX_SEARCHES, readPaging, type Searches } from './history/searches.js'
import type { Messages } from './messages.js'
import { metricsText } from './metrics.js'
import type { Rates } from './rates.js'
import { reportOf } from './report.js'
import { STATE_TEXT } from './shared/report.js'
import { type Audience, MAX_VIEWERS } from './tail/audience.js'

/** A daemon that has started, and what watches it. */
export interface Watched {
  readonly daemon: Daemon
  readonly rates: Rates
  readonly audience: Audience
  readonly searches: Searches
}

/** What the routes answer from. */
export interface Site {
  readonly token: string
  readonly hosts: readonly string[]
  readonly messages: Messages
  readonly sslUses: readonly SslUse[]
  /** Undefined while the daemon starts. */
  readonly watched: Watched | undefined
}

type Route = (response: ServerResponse, watched: Watched, site: Site, query: URLSearchParams) => void

const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors', 'trusted-types'].map((directive) => `${directive} 'none'`),
  // With no trusted type allowed, the browser refuses to turn any string into markup.
  "require-trusted-types-for 'script'",
].join('; ')

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': POLICY,
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
}

const begin = (response: ServerResponse, status: number, type: string, more = {}): ServerResponse =>
  response.writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8`, ...more })

export function say(response: ServerResponse, status: number, text: string, more = {}): void {
  begin(response, status, 'text/plain', more).end(`${text}\n`)
}

const ROUTES: Record<string, Route> = {
  // It needs no token, so it names no appender and no file.
  '/readyz': (response, { daemon }) => {
    const state = stateOf(daemon)
    say(response, state === 'ready' ? 200 : 503, STATE_TEXT[state])
  },
  '/metrics': (response, { daemon, audience }, { sslUses }) => {
    const text = metricsText(daemon, sslUses, audience.size)
    begin(response, 200, 'text/plain; version=0.0.4').end(text)
  },
  '/api/status': (response, { daemon, rates }, { sslUses, messages }) => {
    const report = reportOf(daemon, rates, sslUses, messages.latestFirst)
    begin(response, 200, 'application/json').end(JSON.stringify(report))
  },
  '/api/tail': tail,
  '/api/search': search,
}

const askedIn = (query: URLSearchParams): Asked => ({ ...Object.fromEntries(query), field: query.getAll('field') })

function tail(response: ServerResponse, { audience }: Watched, _: Site, query: URLSearchParams): void {
  const filter = readQuery(askedIn(query))
  if (audience.size >= MAX_VIEWERS) say(response, 429, `${MAX_VIEWERS} viewers are watching already; close one`)
  // A request that is queued behind another has no socket yet, and might never be told that it has closed.
  else if (!response.socket) say(response, 400, 'the tail cannot be pipelined; ask on a connection of its own')
  else {
    // The second header is for nginx, which would otherwise hold lines back.
    begin(response, 200, 'application/x-ndjson', { connection: 'close', 'x-accel-buffering': 'no' }).flushHeaders()
    response.socket.setTimeout(0)
    if (response.req.method === 'HEAD') response.end()
    else audience.admit(response, filter)
  }
}

function search(response: ServerResponse, { daemon, searches }: Watched, _: Site, query: URLSearchParams): void {
  const order = {
    question: readQuestion(askedIn(query)),
    ...readPaging(query),
    shelves: shelvesOf(daemon.configuration),
  }
  if (searches.size >= MAX_SEARCHES)
    say(response, 429, `${MAX_SEARCHES} searches are running already; try again soon`, { 'retry-after': 1 })
  else if (!response.socket) say(response, 400, 'a search cannot be pipelined; ask on a connection of its own')
  else {
    response.socket.setTimeout(0)
    const leaving = new AbortController()
    response.on('close', () => leaving.abort())
    searches.run(order, leaving.signal).then(({ status, text }) => {
      if (status === 200) begin(response, 200, 'application/json', { connection: 'close' }).end(text)
      else say(response, status, text, { connection: 'close' })
    })
  }
}

export function answer({ method, url = '', headers }: IncomingMessage, response: ServerResponse, site: Site): void {
  const [path = '', query] = url.split(/\?(.*)/s)
  const route = path.startsWith('/') ? ROUTES[path] : undefined
  if (!isOwnHost(headers.host, site.hosts)) {
    say(response, 421, 'this endpoint does not answer to that name; use its IP address, or start it with --admin-host')
  } else if (method !== 'GET' && method !== 'HEAD') {
    say(response, 405, 'this endpoint is read-only', { allow: 'GET, HEAD' })
  } else if (path.startsWith('/api/') && !bearsToken(headers.authorization, site.token)) {
    const text = 'the token is missing or wrong; a server that is given none prints a new link at each start'
    say(response, 401, text, { 'www-authenticate': 'Bearer' })
  } else if (path === '/healthz') say(response, 200, 'ok')
  else if (!route) serveAsset(response, path)
  else if (!site.watched) say(response, 503, 'not ready: starting')
  else {
    try {
      route(response, site.watched, site, new URLSearchParams(query))
    } catch (error) {
      if (codeOf(error) !== 'E_USAGE') throw error
      say(response, 400, messageOf(error))
    }
  }
}

function serveAsset(response: ServerResponse, path: string): void {
  const asset = assetAt(path)
  if (asset) begin(response, 200, asset.type).end(asset.content)
  else say(response, 404, 'there is no such page; try /, /healthz, /readyz or /metrics')
}
