// OtlpAppender, whose settings are read here. It is a relay, with a relay's queue, spool and reloads, whose events leave
// through exporter.ts. That posts requests with client.ts, and answer.ts reads what the far end replies.
import { DEFAULT_CONNECTION_TIMEOUT, DEFAULT_RECONNECTION_DELAY } from '../../../core/delivery/dial.js'
import { type AppenderReader, INVALID_PLAN } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'
import { readRelayPlan, readTimerDuration } from '../socket/relay-plan.js'
import type { OtlpTarget } from './client.js'
import { OtlpExporter } from './exporter.js'

const EXAMPLE = 'https://collector.example.com:4318/v1/logs'
const DEFAULT_REQUEST_TIMEOUT = 30_000
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/
const HEADER_VALUE = /^[\t\x20-\x7e]+$/
const RESERVED_HEADER = /^(?:content-(?:type|length|encoding)|transfer-encoding|connection|expect|upgrade)$/

export const readOtlpAppender: AppenderReader = (settings, scope) => {
  const url = readEndpoint(settings)
  const isSecure = url?.protocol !== 'http:'
  const ssl = isSecure ? scope.readSsl(settings, 'client') : undefined
  if (!isSecure) reportCleartext(settings)
  const host = url?.hostname.replace(/^\[|\]$/g, '') ?? ''
  const endpoint = { host, port: Number(url?.port || (isSecure ? 443 : 80)) }
  const target: OtlpTarget = {
    url: url ?? new URL(EXAMPLE),
    headers: readHeaders(settings),
    requestTimeout: readTimerDuration(settings, 'requestTimeout', DEFAULT_REQUEST_TIMEOUT),
    endpoints: [endpoint],
    addressSettings: ['endpoint'],
    ssl: () => ssl,
    reconnectionDelay: readTimerDuration(settings, 'reconnectionDelay', DEFAULT_RECONNECTION_DELAY),
    connectionTimeout: readTimerDuration(settings, 'connectionTimeout', DEFAULT_CONNECTION_TIMEOUT),
  }
  settings.ignore(['layout', 'encoder'], 'whole events are sent, and the other end formats them')
  const plan = readRelayPlan(settings, scope, target, (...parts) => new OtlpExporter(target, ...parts))
  return !url || (isSecure && !ssl) ? INVALID_PLAN : plan
}

/** No error quotes the URL, which may hold a secret. */
function readEndpoint(settings: Settings): URL | undefined {
  const text = settings.required('endpoint', EXAMPLE).trim()
  if (settings.failed) return undefined
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined
  if (!url) settings.error(`<endpoint> must be an http or https URL, as in ${EXAMPLE}`)
  else if (url.username || url.password) {
    settings.error('<endpoint> may not hold a user or a password; send them in an Authorization <header>')
  } else if (url.pathname === '/') url.pathname = '/v1/logs'
  return url
}

function reportCleartext(settings: Settings): void {
  const ssl = settings.child('ssl')
  ssl?.skip()
  if (ssl) ssl.error('<ssl> cannot apply to an http <endpoint>; change the URL to https, or remove <ssl>')
  else settings.warn('with an http <endpoint>, OtlpAppender sends events and headers in the clear; use https')
}

/** No error quotes a value, or a faulty name, which may be a whole header with its secret. */
function readHeaders(settings: Settings): Map<string, string> {
  const headers = new Map<string, string>()
  for (const header of settings.children('header')) {
    const name = header.strict().required('name', 'Authorization').trim().toLowerCase()
    const value = header.required('value', 'Bearer ${TOKEN}').trim()
    if (header.failed) continue
    if (!HEADER_NAME.test(name))
      header.error("a header's <name> must be one word without a colon, such as Authorization")
    else if (RESERVED_HEADER.test(name)) header.error(`the appender controls the header ${name}; remove this <header>`)
    else if (headers.has(name)) header.error(`the header ${name} is given twice; keep one of them`)
    else if (!HEADER_VALUE.test(value)) header.error(`the <value> of ${name} must be one line of ASCII, and not empty`)
    headers.set(name, value)
  }
  return headers
}
