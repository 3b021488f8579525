// The admin endpoint: health checks, metrics, the status page (`page/`), the live tail (`tail/`) and searches
// (`history/`). Start at `AdminEndpoint` below, and then read `routes.ts`.

import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import type { Reporter, Status, StatusLog } from '../../core/status.js'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'
import type { SslUse } from '../assembly/configuration-scope.js'
import type { Daemon } from '../daemon.js'
import { endpointOf } from '../net/bind.js'
import { watchFiles } from '../watch.js'
import { newToken } from './access.js'
import { SearchProcesses } from './history/searches.js'
import { EventRates } from './rates.js'
import { RecentWarnings } from './report.js'
import { type DaemonMonitors, handleRequest, type RouteContext, sendText } from './routes.js'
import { type AdminSettings, adminSsl, adminWarnings } from './settings.js'
import { LiveTail } from './tail/live-tail.js'

const MAX_CONNECTIONS = 128
const TIMEOUT_MS = 10_000
const STORE_WATCH_MS = 1000
const HTTP_OPTIONS = { headersTimeout: TIMEOUT_MS, requestTimeout: TIMEOUT_MS, connectionsCheckingInterval: 2000 }

const FIXES: Record<string, string> = {
  EADDRINUSE: 'another program listens there; stop it, or give --admin another port',
  EACCES: 'this user may not; give --admin a port above 1023',
  EADDRNOTAVAIL: 'this machine has no such address; mend --admin',
  ENOTFOUND: 'the name does not resolve; mend --admin',
}

/** The admin HTTP server. It starts listening before the daemon starts, and closes after the daemon stops. */
export class AdminEndpoint implements RouteContext {
  readonly token: string
  readonly messages = new RecentWarnings()
  monitors: DaemonMonitors | undefined
  readonly #settings: AdminSettings
  readonly status: Reporter
  readonly access: Reporter
  readonly #server: http.Server | https.Server
  #ssl: ResolvedSsl | undefined
  #endStoreWatch: (() => void) | undefined

  constructor(settings: AdminSettings, log: StatusLog) {
    const readAt = Date.now()
    this.token = settings.token ?? newToken()
    this.#settings = settings
    this.status = log.reporter('admin')
    this.access = log.reporter('access')
    this.#ssl = adminSsl(settings)
    this.#server = this.#ssl
      ? https.createServer({ ...HTTP_OPTIONS, ...this.#ssl.contextOptions, handshakeTimeout: TIMEOUT_MS })
      : http.createServer(HTTP_OPTIONS)
    this.#server.maxConnections = MAX_CONNECTIONS
    this.#server.setTimeout(TIMEOUT_MS)
    this.#server.on('request', (request, response) => this.#handle(request, response))
    this.#server.on('drop', () =>
      this.status.warn(`${MAX_CONNECTIONS} connections are open, so one was refused`, 'E_LIMIT'),
    )
    if (this.#ssl)
      this.#endStoreWatch = watchFiles(this.#ssl.files, STORE_WATCH_MS, readAt, () => this.#reloadCertificate())
  }

  get secure(): boolean {
    return this.#ssl !== undefined
  }

  get endpoint(): Endpoint {
    return endpointOf(this.#server)
  }

  get hosts(): string[] {
    const certified = this.#ssl?.audit.certificates[0]?.san.flatMap((name) => /^DNS:(.+)/.exec(name)?.[1] ?? [])
    return [this.#settings.endpoint.host, ...this.#settings.hosts, ...(certified ?? [])]
  }

  get sslUses(): SslUse[] {
    const own = this.#ssl ? [{ owner: 'admin', ssl: this.#ssl }] : []
    return [...(this.monitors?.daemon.configuration.sslUses ?? []), ...own]
  }

  async listen(): Promise<void> {
    const { endpoint } = this.#settings
    for (const warning of adminWarnings(this.#settings, this.#ssl)) this.status.warn(warning)
    try {
      await once(this.#server.listen(endpoint), 'listening')
    } catch (error) {
      const fix = FIXES[codeOf(error) ?? ''] ?? messageOf(error)
      throw new TlslogdError('E_LISTEN', `the admin endpoint cannot listen on ${endpointText(endpoint)}: ${fix}`)
    }
    this.#server.on('error', (error) => this.status.error(`cannot accept: ${messageOf(error)}`, 'E_LISTEN'))
  }

  watch(daemon: Daemon): void {
    this.monitors = {
      daemon,
      rates: new EventRates(daemon),
      liveTail: new LiveTail(daemon.pipeline),
      searches: new SearchProcesses(),
    }
  }

  note(status: Status): void {
    this.messages.note(status, this.monitors?.daemon.counters.refusals)
  }

  /** Ends each live tail cleanly, and closes the connections without waiting for slow readers. */
  async close(): Promise<void> {
    this.#endStoreWatch?.()
    this.monitors?.rates.stop()
    this.monitors?.liveTail.close()
    this.monitors?.searches.end()
    this.#server.close()
    await new Promise(setImmediate)
    this.#server.closeAllConnections()
  }

  /** Catches every error, because a failed admin request must not take the log server down. */
  #handle(request: http.IncomingMessage, response: http.ServerResponse): void {
    try {
      handleRequest(request, response, this)
    } catch (error) {
      this.status.error(`could not answer a request: ${messageOf(error)}`)
      if (response.headersSent) response.destroy()
      else sendText(response, 500, "the request failed; the server's own messages say why")
    }
  }

  #reloadCertificate(): void {
    try {
      const ssl = adminSsl(this.#settings) as ResolvedSsl
      ;(this.#server as https.Server).setSecureContext(ssl.contextOptions)
      this.#ssl = ssl
      this.status.info('the new certificate is in use')
    } catch (error) {
      const code = error instanceof TlslogdError ? error.code : undefined
      this.status.error(`the earlier certificate stays in use: ${messageOf(error)}`, code)
    }
  }
}
