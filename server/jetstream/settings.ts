// The settings that the appender and the receiver share, and the loading of the optional NATS packages.
import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import { locate } from '../../core/ssl/stores/locate.js'
import { type Endpoint, parseEndpoint } from '../../core/text/endpoint.js'
import { isLoopback } from '../net/addresses.js'
import { requireOptional, resolveOptional } from '../settings/optional-dependency.js'
import type { Scope } from '../settings/scope.js'
import type { Settings } from '../settings/settings.js'

export type NatsLogin =
  { readonly user: string; readonly pass: string } | { readonly token: string } | { readonly credentialsFile: string }

/** The servers and credentials for reaching a stream. It contains secrets, and must not be logged. */
export interface NatsSettings {
  readonly servers: readonly Endpoint[]
  readonly stream: string
  readonly ssl: ResolvedSsl | undefined
  readonly login: NatsLogin | undefined
}

const NATS_PORT = 4222

/** Returns undefined after reporting a configuration error. */
export function readNatsSettings(settings: Settings, scope: Scope): NatsSettings | undefined {
  settings.attempt(() => assertInstalled(settings.kind ?? 'JetStream'))
  const urls = settings.required('servers', 'nats-1:4222, nats-2:4222').match(/[^\s,]+/g) ?? []
  const servers = readServers(settings, urls)
  const stream = readName(settings, 'stream', 'LOGS')
  const secure = settings.child('ssl') !== undefined || urls.some((url) => /^tls:/i.test(url))
  const ssl = secure ? scope.readSsl(settings, 'client') : undefined
  const login = readLogin(settings, scope)
  if (!secure && !servers.every(({ host }) => isLoopback(host)))
    settings.warn(`events${login ? ' and credentials' : ''} travel to and from NATS in the clear; add <ssl>`)
  return settings.failed ? undefined : { servers, stream, ssl, login }
}

/** The name of a stream or a consumer, which NATS makes a part of subjects and of paths. */
export function readName(settings: Settings, name: string, example: string): string {
  const text = settings.required(name, example)
  if (!settings.failed && !/^[\w-]{1,200}$/.test(text))
    settings.error(`<${name}> must be made of letters, digits, - and _, not "${text}"`)
  return text
}

/** Parses `<servers>`. Errors never quote an address, because it may contain a password. */
function readServers(settings: Settings, urls: readonly string[]): Endpoint[] {
  if (urls.some((url) => url.includes('@'))) {
    settings.error('<servers> takes no credentials; give <username> and <password>, or <token>')
    return []
  }
  try {
    if (urls.length === 0 && !settings.failed) throw new RangeError()
    return urls.map((url) => parseEndpoint(url.replace(/^(?:nats|tls):\/\/|\/$/gi, ''), NATS_PORT))
  } catch {
    settings.error('<servers> must list HOST:PORT, nats://HOST:PORT or tls://HOST:PORT, separated by commas')
    return []
  }
}

function readLogin(settings: Settings, scope: Scope): NatsLogin | undefined {
  const [user, token, file] = ['username', 'token', 'credentialsFile'].map((name) => settings.text(name))
  const pass = user ? settings.required('password', '${NATS_PASSWORD}') : settings.text('password')
  if ([user, token, file].filter(Boolean).length > 1)
    settings.error('<username>, <token> and <credentialsFile> exclude each other; keep one')
  if (pass && !user) settings.error('<password> needs a <username>; a secret that stands alone is a <token>')
  if (user && pass) return { user, pass }
  if (token) return { token }
  const credentialsFile = file && settings.attempt(() => locate(file, scope.searchPath, 'credentials file'))
  return credentialsFile ? { credentialsFile } : undefined
}

const [TRANSPORT, JETSTREAM] = ['@nats-io/transport-node', '@nats-io/jetstream']
const INSTALL = `${TRANSPORT}@3.3 ${JETSTREAM}@3.3`

/** Throws an error with the install command if a NATS package is missing. It loads neither package. */
function assertInstalled(neededBy: string): void {
  for (const name of [TRANSPORT, JETSTREAM]) resolveOptional(name, neededBy, INSTALL)
}

export const nats = () => requireOptional<typeof import('@nats-io/transport-node')>(TRANSPORT, 'JetStream', INSTALL)
export const jetStream = () => requireOptional<typeof import('@nats-io/jetstream')>(JETSTREAM, 'JetStream', INSTALL)
