import path from 'node:path'
import { DEFAULT_CONNECTION_TIMEOUT, DEFAULT_RECONNECTION_DELAY } from '../core/delivery/dial.js'
import { DEFAULT_QUEUE_SIZE } from '../core/delivery/sender.js'
import { DEFAULT_SPOOL_SIZE } from '../core/delivery/spool/spool.js'
import { TlslogdError } from '../core/errors.js'
import type { SslOptions } from '../core/ssl/options.js'
import type { Status } from '../core/status.js'
import { DEFAULT_PORT, parseEndpoint } from '../core/text/endpoint.js'
import { suggest } from '../core/text/nearest.js'
import { LONGEST_TIMER_MS, parseDuration, parseSize } from '../core/text/quantities.js'

/** Bytes or milliseconds, or a text as in logback.xml, such as `64 MB` or `5 seconds`. */
type Quantity = number | string

export interface AppenderOptions {
  /** `host` or `host:port`. Several, in an array or with commas between them, are tried in turn. */
  readonly remoteHost: string | readonly string[]
  /** The port of hosts that are given without one. Default: 4560. */
  readonly port?: number | string | undefined
  readonly ssl?: SslOptions | undefined
  /** The application's name, which `%contextName` prints. Default: `default`. */
  readonly contextName?: string | undefined
  /** The memory for events that are not delivered yet. Default: 64 MB. */
  readonly maxQueueSize?: Quantity | undefined
  /** A directory that keeps events over an outage and a restart. `maxSize` defaults to 1 GB. */
  readonly spool?: string | { readonly directory: string; readonly maxSize?: Quantity | undefined } | undefined
  /** The longest pause between attempts to connect. Default: 5 seconds. */
  readonly reconnectionDelay?: Quantity | undefined
  /** The time for one attempt. Default: 5 seconds. */
  readonly acceptConnectionTimeout?: Quantity | undefined
  /** The time for `flush` and `close`, and for delivery when the process ends. Default: 5 seconds. */
  readonly closeTimeout?: Quantity | undefined
  /** True sends nothing to a server that does not acknowledge events. Default: send, and warn once; false does not warn. */
  readonly requireAcknowledgement?: boolean | undefined
  /** Takes the appender's own messages, in place of standard error. */
  readonly onStatus?: ((status: Status) => void) | undefined
}

const NAMES = [
  'remoteHost',
  'port',
  'ssl',
  'contextName',
  'maxQueueSize',
  'spool',
  'requireAcknowledgement',
  'onStatus',
]
const TIME_NAMES = ['reconnectionDelay', 'acceptConnectionTimeout', 'closeTimeout']
const SSL_NAMES = ['keyStore', 'trustStore', 'parameters', 'crl', 'protocol']
const JAVA_SSL_NAMES = ['provider', 'keyManagerFactory', 'trustManagerFactory', 'secureRandom']
const STORE_NAMES = ['location', 'password', 'passwordFile', 'keyPassword', 'alias', 'keyLocation', 'type', 'provider']
const LIST_NAMES = [
  'includedProtocols',
  'excludedProtocols',
  'includedCipherSuites',
  'excludedCipherSuites',
  'includedNamedGroups',
  'excludedNamedGroups',
]
const PARAMETER_NAMES = [...LIST_NAMES, 'hostnameVerification', 'needClientAuth', 'wantClientAuth']
const DEFAULT_CLOSE_TIMEOUT = 5000

const wrong = (text: string) => new TlslogdError('E_CONFIG', text)

/** Checks the options, which may come from plain JavaScript, and fills in the defaults. */
export function readOptions(options: AppenderOptions) {
  allowOnly(options, 'options', [...NAMES, ...TIME_NAMES])
  const { ssl = {}, contextName = 'default', requireAcknowledgement, onStatus } = options
  if (typeof (requireAcknowledgement ?? true) !== 'boolean') throw wrong('requireAcknowledgement must be true or false')
  checkSsl(ssl)
  return {
    endpoints: endpointsOf(options),
    ssl,
    contextName: String(contextName),
    maxQueueSize: size('maxQueueSize', options.maxQueueSize ?? DEFAULT_QUEUE_SIZE),
    spool: spoolOf(options),
    reconnectionDelay: time('reconnectionDelay', options.reconnectionDelay ?? DEFAULT_RECONNECTION_DELAY),
    connectionTimeout: time('acceptConnectionTimeout', options.acceptConnectionTimeout ?? DEFAULT_CONNECTION_TIMEOUT),
    closeTimeout: time('closeTimeout', options.closeTimeout ?? DEFAULT_CLOSE_TIMEOUT),
    requireAcknowledgement: requireAcknowledgement ?? undefined,
    onStatus,
  }
}

export type CheckedOptions = ReturnType<typeof readOptions>

function allowOnly(value: unknown, what: string, names: readonly string[]): void {
  if (typeof value !== 'object' || value === null) throw wrong(`${what} must be an object, with ${names[0]} in it`)
  const unknown = Object.keys(value).find((name) => !names.includes(name))
  if (unknown !== undefined) throw wrong(`there is no "${unknown}" in ${what}${suggest(unknown, names)}`)
}

/** Rejects unknown names, so that a misspelt security setting is not silently ignored. */
function checkSsl(ssl: SslOptions): void {
  allowOnly(ssl, 'ssl', [...SSL_NAMES, ...JAVA_SSL_NAMES])
  allowOnly(ssl.parameters ?? {}, 'ssl.parameters', PARAMETER_NAMES)
  if (typeof (ssl.parameters?.hostnameVerification ?? true) !== 'boolean') {
    throw wrong('ssl.parameters.hostnameVerification must be true or false')
  }
  for (const name of ['keyStore', 'trustStore'] as const) {
    if (ssl[name] === undefined) continue
    allowOnly(ssl[name], `ssl.${name}`, STORE_NAMES)
    if (typeof ssl[name].location !== 'string') throw wrong(`ssl.${name} needs a location, such as 'certs/${name}.p12'`)
  }
}

function endpointsOf({ remoteHost, port = DEFAULT_PORT }: AppenderOptions) {
  const hosts = [remoteHost ?? []].flat().flatMap((list) => String(list).split(','))
  if (hosts.length === 0) throw wrong("the options need a remoteHost, as in { remoteHost: 'logs.example.com' }")
  if (!/^[1-9]\d*$/.test(String(port)) || Number(port) > 65_535) throw wrong(`port must be 1 to 65535, not ${port}`)
  return hosts.map((host) => parseEndpoint(host, Number(port)))
}

function spoolOf({ spool }: AppenderOptions) {
  if (spool === undefined) return undefined
  const options = typeof spool === 'string' ? { directory: spool } : spool
  allowOnly(options, 'spool', ['directory', 'maxSize'])
  const { directory, maxSize = DEFAULT_SPOOL_SIZE } = options
  if (typeof directory !== 'string' || directory === '') throw wrong("spool needs a directory, such as 'spool/logs'")
  return { directory: path.resolve(directory), maxSize: size('spool.maxSize', maxSize) }
}

function positive(name: string, value: Quantity, parse: (text: string) => number | undefined, example: string): number {
  const amount = typeof value === 'number' ? value : parse(String(value))
  if (amount !== undefined && amount > 0) return amount
  throw wrong(`${name} must be a number above 0 or a text such as '${example}', not ${value}`)
}

const size = (name: string, value: Quantity): number => positive(name, value, parseSize, '64 MB')

const time = (name: string, value: Quantity): number =>
  Math.min(LONGEST_TIMER_MS, positive(name, value, parseDuration, '5 seconds'))
