import { createHash, randomBytes, timingSafeEqual } from 'node:crypto'
import fs from 'node:fs'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { isIPv4, isIPv6 } from 'node:net'
import path from 'node:path'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import { filterOf } from '../../core/query/parse.js'
import type { SslUse } from '../assembly/configuration-scope.js'
import type { Daemon } from '../daemon.js'
import { type QueryParameters, readQuery, readSearchQuery } from '../search/query.js'
import { searchSourcesOf } from '../search/sources.js'
import { readSummaryRequest, summaryNeeds } from '../search/summaries/request.js'
import { MAX_SEARCHES, readPaging, type SearchProcesses } from './history/searches.js'
import { metricsText } from './metrics.js'
import type { EventRates } from './rates.js'
import { healthOf, type RecentWarnings, reportOf } from './report.js'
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
  readonly messages: RecentWarnings
  readonly sslUses: readonly SslUse[]
  /** Undefined while the daemon starts. */
  readonly monitors: DaemonMonitors | undefined
}

type Route = (
  response: ServerResponse,
  monitors: DaemonMonitors,
  context: RouteContext,
  parameters: URLSearchParams,
) => void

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
  '/metrics': (response, { daemon, liveTail }, { sslUses }) => {
    const text = metricsText(daemon, sslUses, liveTail.size)
    begin(response, 200, 'text/plain; version=0.0.4').end(text)
  },
  '/api/status': (response, { daemon, rates }, { sslUses, messages }) => {
    const report = reportOf(daemon, rates, sslUses, messages.latestFirst)
    begin(response, 200, 'application/json').end(JSON.stringify(report))
  },
  '/api/tail': tail,
  '/api/search': search,
}

const REPEATABLE = ['query', 'logger', 'peer', 'text', 'field']

/** Throws if a parameter that takes one value has two, since either would be dropped in silence. */
function queryParametersIn(parameters: URLSearchParams): QueryParameters {
  for (const name of ['level', 'since', 'until', 'skip', 'limit', 'count-by', 'stats', 'new-since']) {
    if (new Set(parameters.getAll(name)).size > 1)
      throw new TlslogdError('E_USAGE', `the parameter ${name} is repeated with another value; give it once`)
  }
  return Object.fromEntries([...parameters, ...REPEATABLE.map((name) => [name, parameters.getAll(name)])])
}

function tail(
  response: ServerResponse,
  { liveTail }: DaemonMonitors,
  _: RouteContext,
  parameters: URLSearchParams,
): void {
  const filter = filterOf(readQuery(queryParametersIn(parameters)))
  if (liveTail.size >= MAX_VIEWERS) sendText(response, 429, `${MAX_VIEWERS} viewers are watching already; close one`)
  // A pipelined request has no socket yet, and might never get a 'close' event.
  else if (!response.socket) sendText(response, 400, 'the tail cannot be pipelined; ask on a connection of its own')
  else {
    // `x-accel-buffering` stops nginx from buffering the stream.
    begin(response, 200, 'application/x-ndjson', { connection: 'close', 'x-accel-buffering': 'no' }).flushHeaders()
    response.socket.setTimeout(0)
    if (response.req.method === 'HEAD') response.end()
    else liveTail.addViewer(response, filter)
  }
}

function search(
  response: ServerResponse,
  { daemon, searches }: DaemonMonitors,
  _: RouteContext,
  parameters: URLSearchParams,
): void {
  const now = Date.now()
  const query = readSearchQuery(queryParametersIn(parameters), now)
  const [countBy, stats, newSince] = ['count-by', 'stats', 'new-since'].map((name) => parameters.get(name) ?? undefined)
  const kinds = parameters.has('kinds') && parameters.get('kinds') !== 'false'
  const summary = readSummaryRequest({ countBy, stats, newSince, kinds }, query, now)
  const request = {
    query: { ...query, summarised: summary ? summaryNeeds(summary) : [] },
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
    const disconnect = new AbortController()
    response.on('close', () => disconnect.abort())
    searches.run(request, disconnect.signal).then(({ status, text }) => {
      if (status === 200) begin(response, 200, 'application/json', { connection: 'close' }).end(text)
      else sendText(response, status, text, { connection: 'close' })
    })
  }
}

export function handleRequest(
  { method, url = '', headers }: IncomingMessage,
  response: ServerResponse,
  context: RouteContext,
): void {
  const [path = '', parameters] = url.split(/\?(.*)/s)
  const route = path.startsWith('/') ? ROUTES[path] : undefined
  if (!isAllowedHost(headers.host, context.hosts)) {
    sendText(
      response,
      421,
      'this endpoint does not answer to that name; use its IP address, or start it with --admin-host',
    )
  } else if (method !== 'GET' && method !== 'HEAD') {
    sendText(response, 405, 'this endpoint is read-only', { allow: 'GET, HEAD' })
  } else if (path.startsWith('/api/') && !hasBearerToken(headers.authorization, context.token)) {
    const text = 'the token is missing or wrong; a server that is given none prints a new link at each start'
    sendText(response, 401, text, { 'www-authenticate': 'Bearer' })
  } else if (path === '/healthz') sendText(response, 200, 'ok')
  else if (!route) serveAsset(response, path)
  else if (!context.monitors) sendText(response, 503, 'not ready: starting')
  else {
    try {
      route(response, context.monitors, context, new URLSearchParams(parameters))
    } catch (error) {
      if (codeOf(error) !== 'E_USAGE') throw error
      sendText(response, 400, messageOf(error))
    }
  }
}

function serveAsset(response: ServerResponse, path: string): void {
  const asset = assetAt(path)
  if (asset) begin(response, 200, asset.type).end(asset.content)
  else sendText(response, 404, 'there is no such page; try /, /healthz, /readyz or /metrics')
}

export const newToken = (): string => randomBytes(24).toString('base64url')

const digest = (text: string): Buffer => createHash('sha256').update(text).digest()

/** Compares digests, so that the timing reveals nothing about the token, not even its length. */
const hasBearerToken = (authorization: string | undefined, token: string): boolean =>
  timingSafeEqual(digest(/^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1] ?? ''), digest(token))

const canonical = (name: string): string => name.toLowerCase().replace(/\.$/, '')

/**
 * Guards against DNS rebinding, in which a web page makes its own host name resolve to this server. The browser then
 * sends that name as Host, so an IP address or a missing header, which health probes send, is safe.
 */
function isAllowedHost(header: string | undefined, names: readonly string[]): boolean {
  if (header === undefined) return true
  const [, ipv6, name] = /^(?:\[(.+)\]|([^:]+))(?::\d*)?$/.exec(header) ?? []
  if (name === undefined) return isIPv6(ipv6 ?? '')
  return isIPv4(name) || ['localhost', ...names].some((own) => canonical(own) === canonical(name))
}

interface Asset {
  readonly type: string
  readonly content: Buffer
}

const DIST = new URL('../../', import.meta.url)
const FOLDERS = ['server/admin/page/', 'server/admin/shared/']
const SHARED_MODULES = [
  'core/errors.js',
  'core/event/level.js',
  'core/query/filter.js',
  'core/query/query.js',
  'core/query/words.js',
  'core/text/escape.js',
  'core/text/nearest.js',
  'core/text/quantities.js',
  'core/time/units.js',
  'server/search/query.js',
]
const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
}

let assets: Map<string, Asset> | undefined

function readAssets(): Map<string, Asset> {
  const listed = FOLDERS.flatMap((folder) => fs.readdirSync(new URL(folder, DIST)).map((name) => folder + name))
  const found = new Map<string, Asset>()
  for (const file of [...listed, ...SHARED_MODULES]) {
    const type = TYPES[path.extname(file)]
    if (type)
      found.set(type === 'text/html' ? '/' : `/${file}`, { type, content: fs.readFileSync(new URL(file, DIST)) })
  }
  return found
}

/** Returns a page file by its path in dist/, so that imports resolve. `pathname` never reaches the file system. */
function assetAt(pathname: string): Asset | undefined {
  assets ??= readAssets()
  return assets.get(pathname)
}
