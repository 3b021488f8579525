import type { IncomingMessage, ServerResponse } from 'node:http'
import { isDeepStrictEqual } from 'node:util'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import type { Peer } from '../../core/event/event.js'
import { filterOf } from '../../core/query/parse.js'
import { isReadersPeer } from '../../core/query/peers.js'
import type { Reporter } from '../../core/status.js'
import type { SslUse } from '../assembly/configuration-scope.js'
import type { Daemon } from '../daemon.js'
import { memoizeLast } from '../layouts/cache.js'
import { plainAddress } from '../net/addresses.js'
import type { Redactor } from '../protection/redactor.js'
import { type QueryParameters, readQuery, readSearchQuery } from '../search/query.js'
import { searchSourcesOf } from '../search/sources.js'
import { readSummaryRequest, summaryNeeds } from '../search/summaries/request.js'
import { type Caller, callerOf, isAllowedHost } from './access.js'
import { assetAt } from './assets.js'
import { DOWNLOAD_TYPES, MAX_SEARCHES, readPaging, type SearchProcesses } from './history/searches.js'
import { metricsText } from './metrics.js'
import type { EventRates } from './rates.js'
import { healthOf, type RecentWarnings, readerReportOf, reportOf } from './report.js'
import { STATE_TEXT } from './shared/report.js'
import { type LiveTail, MAX_VIEWERS } from './tail/live-tail.js'

/** A started daemon, and the objects that observe it for the routes. */
export interface DaemonMonitors {
  readonly daemon: Daemon
  readonly rates: EventRates
  readonly liveTail: LiveTail
  readonly searches: SearchProcesses
}

/** What the routes answer from. */
export interface RouteContext {
  readonly token: string
  readonly hosts: readonly string[]
  /** Takes the record of each search, tail and refused token. */
  readonly access: Reporter
  readonly messages: RecentWarnings
  readonly sslUses: readonly SslUse[]
  /** Undefined while the daemon starts. */
  readonly monitors: DaemonMonitors | undefined
}

interface Call {
  readonly parameters: URLSearchParams
  /** Undefined only on the routes that need no token. */
  readonly caller: Caller | undefined
  /** False once a reload has removed the caller's reader, or changed what it may see. */
  isStillAllowed(): boolean
  /** Puts the call on record, with who made it and from where. */
  record(what: string): void
}

type Route = (response: ServerResponse, monitors: DaemonMonitors, context: RouteContext, call: Call) => void

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors', 'trusted-types'].map((directive) => `${directive} 'none'`),
  // With no trusted type allowed, the browser refuses to turn any string into markup.
  "require-trusted-types-for 'script'",
].join('; ')

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': CONTENT_SECURITY_POLICY,
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
}

const begin = (response: ServerResponse, status: number, type: string, more = {}): ServerResponse =>
  response.writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8`, ...more })

export function sendText(response: ServerResponse, status: number, text: string, more = {}): void {
  begin(response, status, 'text/plain', more).end(`${text}\n`)
}

const ROUTES: Record<string, Route> = {
  // This route needs no token, so its answer names no appender and no file.
  '/readyz': (response, { daemon }) => {
    const state = healthOf(daemon)
    sendText(response, state === 'ready' ? 200 : 503, STATE_TEXT[state])
  },
  '/metrics': (response, { daemon, liveTail }, { sslUses }, { caller }) => {
    const text = metricsText(daemon, sslUses, liveTail.size, caller)
    begin(response, 200, 'text/plain; version=0.0.4').end(text)
  },
  '/api/status': (response, { daemon, rates }, { sslUses, messages }, { caller }) => {
    const report = caller?.peers
      ? readerReportOf(daemon, rates, caller)
      : reportOf(daemon, rates, sslUses, messages.latestFirst)
    begin(response, 200, 'application/json').end(JSON.stringify(report))
  },
  '/api/tail': tail,
  '/api/search': search,
}

const REPEATABLE = ['query', 'logger', 'peer', 'text', 'field']

/** Throws if a parameter that takes one value has two, since either would be dropped in silence. */
function queryParametersIn(parameters: URLSearchParams): QueryParameters {
  for (const name of parameters.keys()) {
    if (!REPEATABLE.includes(name) && new Set(parameters.getAll(name)).size > 1)
      throw new TlslogdError('E_USAGE', `the parameter ${name} is repeated with another value; give it once`)
  }
  return Object.fromEntries([...parameters, ...REPEATABLE.map((name) => [name, parameters.getAll(name)])])
}

function tail(
  response: ServerResponse,
  { liveTail }: DaemonMonitors,
  _: RouteContext,
  { parameters, caller, isStillAllowed, record }: Call,
): void {
  const filter = filterOf(readQuery(queryParametersIn(parameters)))
  const peers = caller?.peers
  const access = peers && { isStillAllowed, maySee: memoizeLast((peer: Peer | null) => isReadersPeer(peer, peers)) }
  if (liveTail.size >= MAX_VIEWERS) sendText(response, 429, `${MAX_VIEWERS} viewers are watching already; close one`)
  // A pipelined request has no socket yet, and might never get a 'close' event.
  else if (!response.socket) sendText(response, 400, 'the tail cannot be pipelined; ask on a connection of its own')
  else {
    // `x-accel-buffering` stops nginx from buffering the stream.
    begin(response, 200, 'application/x-ndjson', { connection: 'close', 'x-accel-buffering': 'no' }).flushHeaders()
    response.socket.setTimeout(0)
    record('tail')
    if (response.req.method === 'HEAD') response.end()
    else liveTail.addViewer(response, filter, access)
  }
}

function search(
  response: ServerResponse,
  { daemon, searches }: DaemonMonitors,
  _: RouteContext,
  { parameters, caller, isStillAllowed, record }: Call,
): void {
  const now = Date.now()
  const query = readSearchQuery(queryParametersIn(parameters), now)
  const [countBy, stats, newSince] = ['count-by', 'stats', 'new-since'].map((name) => parameters.get(name) ?? undefined)
  const kinds = parameters.has('kinds') && parameters.get('kinds') !== 'false'
  const summary = readSummaryRequest({ countBy, stats, newSince, kinds }, query, now)
  const request = {
    query: { ...query, allowedPeers: caller?.peers, printed: summary ? summaryNeeds(summary) : [] },
    summary,
    ...readPaging(parameters),
    sources: searchSourcesOf(daemon.configuration),
  }
  // A malformed query is answered at once.
  filterOf(request.query)
  if (searches.size >= MAX_SEARCHES)
    sendText(response, 429, `${MAX_SEARCHES} searches are running already; try again soon`, { 'retry-after': 1 })
  else if (!response.socket) sendText(response, 400, 'a search cannot be pipelined; ask on a connection of its own')
  else {
    response.socket.setTimeout(0)
    record('search')
    const type = request.format ? DOWNLOAD_TYPES[request.format] : 'application/json'
    const disconnect = new AbortController()
    response.on('close', () => disconnect.abort())
    searches.run(request, disconnect.signal).then(({ status, text }) => {
      if (!isStillAllowed()) sendText(response, 401, 'this token is no longer in force', { connection: 'close' })
      else if (status === 200) begin(response, 200, type, { connection: 'close' }).end(text)
      else sendText(response, status, text, { connection: 'close' })
    })
  }
}

export function handleRequest(
  { method, url = '', headers, socket }: IncomingMessage,
  response: ServerResponse,
  context: RouteContext,
): void {
  const [path = '', query = ''] = url.split(/\?(.*)/s)
  const route = path.startsWith('/') ? ROUTES[path] : undefined
  const identify = () =>
    callerOf(headers.authorization, context.token, context.monitors?.daemon.configuration.readers ?? [])
  const caller = identify()
  const from = plainAddress(socket.remoteAddress ?? 'an unknown address')
  const reportWrongToken = () => context.access.warn(`refused a wrong token from ${from}`, 'E_NOT_ALLOWED')
  if (!isAllowedHost(headers.host, context.hosts)) {
    sendText(
      response,
      421,
      'this endpoint does not answer to that name; use its IP address, or start it with --admin-host',
    )
  } else if (method !== 'GET' && method !== 'HEAD') {
    sendText(response, 405, 'this endpoint is read-only', { allow: 'GET, HEAD' })
  } else if (path.startsWith('/api/') && !caller && context.monitors) {
    // A reader's token is unknown until the configuration is loaded, so a server that is starting answers 503 instead.
    if (headers.authorization) reportWrongToken()
    const text = 'the token is missing or wrong; a server that is given none prints a new link at each start'
    sendText(response, 401, text, { 'www-authenticate': 'Bearer' })
  } else if (path === '/healthz') sendText(response, 200, 'ok')
  else if (!route) serveAsset(response, path)
  else if (!context.monitors) sendText(response, 503, 'not ready: starting')
  else {
    // A scraper may send credentials that are meant for a proxy, so it still gets the metrics that need no token.
    if (path === '/metrics' && !caller && /^(?!Basic )./i.test(headers.authorization ?? '')) reportWrongToken()
    try {
      const parameters = new URLSearchParams(query)
      route(response, context.monitors, context, {
        parameters,
        caller,
        isStillAllowed: () => !caller?.peers || isDeepStrictEqual(identify(), caller),
        record(what) {
          const asked = parametersText(parameters, context.monitors?.daemon.configuration.redactor)
          context.access.record?.(`${what} by ${caller?.name} from ${from}: ${asked}`)
        },
      })
    } catch (error) {
      if (codeOf(error) !== 'E_USAGE') throw error
      sendText(response, 400, messageOf(error))
    }
  }
}

/** A search for a secret must not put that secret into the diagnostics. */
function parametersText(parameters: URLSearchParams, redactor: Redactor | undefined): string {
  const text = ([name, value]: [string, string]) => `${name}=${JSON.stringify(redactor?.maskText(value) ?? value)}`
  return Array.from(parameters, text).join(' ') || 'all events'
}

function serveAsset(response: ServerResponse, path: string): void {
  const asset = assetAt(path)
  if (asset) begin(response, 200, asset.type).end(asset.content)
  else sendText(response, 404, 'there is no such page; try /, /healthz, /readyz or /metrics')
}
