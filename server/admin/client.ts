// Requests to a running server's admin endpoint.
import { once } from 'node:events'
import http, { type IncomingMessage } from 'node:http'
import https from 'node:https'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'

/** The address and credentials of an admin endpoint. */
export interface AdminTarget {
  readonly url: URL
  readonly token: string
  /** The CA certificates to trust, in PEM. */
  readonly ca: string | undefined
}

/** A healthy tail is never silent for more than a second. */
const TIMEOUT_MS = 30_000

const ADVICE: readonly (readonly [code: RegExp, advice: string])[] = [
  [/^ECONNREFUSED$/, 'nothing listens there; start the server with --admin, or give its link'],
  [/^ENOTFOUND$/, 'the name is unknown; check the link'],
  [/^ECONNRESET$/, 'it closed the connection; check that it runs, and whether the link must begin https://'],
  [/^(EPROTO|ERR_SSL_)/, 'it does not speak TLS; begin the link with http://'],
  [/^ERR_TLS_CERT_ALTNAME/, 'its certificate is for another name; use that name in the link'],
  [/SELF_SIGNED|^UNABLE_TO_/, 'its certificate is not trusted; give the CA with --admin-ca'],
  [/^HPE_/, 'it does not speak HTTP; give the admin port, not that of a receiver'],
]

const failure = ({ url }: AdminTarget, text: string): TlslogdError =>
  new TlslogdError('E_CONNECT', `cannot read from ${url.origin}: ${text}`)

export const notAdminEndpointError = (target: AdminTarget): TlslogdError =>
  failure(target, "the answer is not that of tlslogd's admin endpoint; check the port")

/** Sends a GET request and yields the response's text as it arrives. `type` is the expected content type. */
export async function* adminRequest(target: AdminTarget, path: string, type: string): AsyncGenerator<string> {
  const { url, token, ca } = target
  const options = { ca, agent: false, timeout: TIMEOUT_MS, headers: { authorization: `Bearer ${token}` } }
  const request = (url.protocol === 'https:' ? https : http).get(new URL(path, url), options)
  request.on('timeout', () => request.destroy(new Error('there is no answer; check the address and any firewall')))
  request.on('error', () => {})
  try {
    const [response] = (await once(request, 'response')) as [IncomingMessage]
    const { statusCode, headers } = response.setEncoding('utf8')
    if (statusCode !== 200 && headers['content-type']?.startsWith('text/plain')) {
      const { value = '' } = await response[Symbol.asyncIterator]().next()
      const text = `${url.origin} answered ${statusCode}: ${value.slice(0, 300).trim()}`
      throw new TlslogdError(statusCode === 401 ? 'E_NOT_ALLOWED' : 'E_CONNECT', text)
    }
    if (statusCode !== 200 || !headers['content-type']?.startsWith(type)) throw notAdminEndpointError(target)
    for await (const piece of response) {
      // The timeout is suspended while the caller handles a piece, since the server is not the cause of that delay.
      request.setTimeout(0)
      yield piece
      request.setTimeout(TIMEOUT_MS)
    }
  } catch (error) {
    if (error instanceof TlslogdError) throw error
    throw failure(target, ADVICE.find(([code]) => code.test(codeOf(error) ?? ''))?.[1] ?? messageOf(error))
  } finally {
    request.destroy()
  }
}
