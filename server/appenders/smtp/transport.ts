import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import net from 'node:net'
import type { ConnectionOptions, DetailedPeerCertificate } from 'node:tls'
import type Nodemailer from 'nodemailer'
import { checkHostName, checkPeer } from '../../../core/ssl/peer.js'
import { type ResolvedSsl, secureContextOf } from '../../../core/ssl/resolve.js'
import type { Endpoint } from '../../../core/text/endpoint.js'
import { requireOptional, resolveOptional } from '../../settings/optional-dependency.js'
import type { Scope } from '../../settings/scope.js'
import type { Settings } from '../../settings/settings.js'
import type { Mail } from './composer.js'

export interface MailServer extends Endpoint {
  /** The host name that is sent in EHLO. */
  readonly localhost: string | undefined
  readonly tls: { readonly mode: TlsMode; readonly ssl: ResolvedSsl } | undefined
  readonly login: { readonly user: string; readonly pass: string } | undefined
}

type TlsMode = 'SSL' | 'STARTTLS'

/** Reads where and how mail is handed over. Undefined after an error. */
export function readMailServer(settings: Settings, scope: Scope): MailServer | undefined {
  const host = settings.text('smtpHost') || scope.systemProperties.get('mail.smtp.host') || 'localhost'
  const port = settings.integer('smtpPort', 25, 1, 65_535)
  const localhost = settings.text('localhost')
  const mode = readTlsMode(settings)
  const ssl = mode && scope.readSsl(settings, 'client')
  const user = settings.text('username')
  const pass = user ? settings.required('password', '${SMTP_PASSWORD}') : settings.text('password')
  if (user && !mode) settings.warn('the mail password crosses the network unencrypted; add <STARTTLS>true</STARTTLS>')
  if (settings.boolean('sessionViaJNDI', false)) {
    settings.error('there is no JNDI outside a JVM; remove <sessionViaJNDI>, and give <smtpHost> and <smtpPort>')
  }
  settings.ignore(['jndiLocation'], 'there is no JNDI outside a JVM')
  const installed = settings.attempt(() => resolveOptional('nodemailer', 'SMTPAppender'))
  if (!installed || (mode && !ssl)) return undefined
  return { host, port, localhost, tls: mode && ssl && { mode, ssl }, login: user && pass ? { user, pass } : undefined }
}

/** Names match in any letter case, so logback's `<SSL>true</SSL>` and an `<ssl>` with stores in it are one element. */
function readTlsMode(settings: Settings): TlsMode | undefined {
  const starttls = settings.boolean('STARTTLS', false)
  if (settings.child('SSL')?.element.children.length) return starttls ? 'STARTTLS' : 'SSL'
  const ssl = settings.boolean('SSL', false)
  if (ssl && starttls)
    settings.error('<SSL> and <STARTTLS> exclude each other; keep SSL for port 465, STARTTLS for 587')
  if (ssl) return 'SSL'
  return starttls ? 'STARTTLS' : undefined
}

const SILENCE_LIMIT_MS = 60_000

export interface Envelope {
  readonly mail: Mail
  readonly time: number
  /** The addresses that have not received the mail yet. The To header always lists every recipient. */
  recipients: readonly string[]
}

/** The server's reply to one recipient that it did not take, as nodemailer gives it. */
export interface Rejection {
  readonly recipient: string
  readonly response: string
  readonly responseCode: number
}

export interface MailResult {
  readonly accepted: readonly unknown[]
  readonly rejectedErrors?: readonly Rejection[]
}

/** Sends one mail on a new connection. Rejected recipients are returned, not thrown, even if all are rejected. */
export async function sendMail(server: MailServer, envelope: Envelope, signal: AbortSignal): Promise<MailResult> {
  const { host, port, localhost, tls, login } = server
  const nodemailer = requireOptional<typeof Nodemailer>('nodemailer', 'SMTPAppender')
  // The socket is opened here, because nodemailer cannot abort a mail that is being sent.
  const connection = net.connect({ host, port })
  const giveUp = () => connection.destroy(new Error('no answer in time'))
  signal.addEventListener('abort', giveUp)
  try {
    await once(connection.setTimeout(SILENCE_LIMIT_MS, giveUp), 'connect')
    connection.setTimeout(0, giveUp).on('error', () => {})
    const transport = nodemailer.createTransport({
      connection,
      host,
      port,
      name: localhost,
      secure: tls?.mode === 'SSL',
      requireTLS: tls?.mode === 'STARTTLS',
      ignoreTLS: !tls,
      tls: tls && tlsOptions(tls.ssl, host),
      auth: login,
      forceAuth: login !== undefined,
      socketTimeout: SILENCE_LIMIT_MS,
      disableFileAccess: true,
      disableUrlAccess: true,
    })
    const { from, to, subject, contentType, body } = envelope.mail
    return (await transport.sendMail({
      envelope: { from: from.address, to: [...envelope.recipients] },
      from,
      to,
      subject,
      date: new Date(envelope.time),
      alternatives: [{ contentType, content: body }],
    })) as MailResult
  } catch (error) {
    const { rejectedErrors } = error as Partial<MailResult>
    if (!rejectedErrors?.length) throw error
    return { accepted: [], rejectedErrors }
  } finally {
    signal.removeEventListener('abort', giveUp)
    connection.destroy()
  }
}

const tlsOptions = (ssl: ResolvedSsl, host: string): ConnectionOptions => ({
  secureContext: secureContextOf(ssl),
  rejectUnauthorized: true,
  // Node calls this once OpenSSL has accepted the chain, and before anything is sent.
  checkServerIdentity(_, certificate) {
    const chain = chainOf(certificate as DetailedPeerCertificate)
    const reason =
      checkPeer(chain, ssl, []) ??
      (ssl.hostnameVerification ? checkHostName(chain[0] as X509Certificate, host) : undefined)
    return reason && new Error(reason.problem)
  },
})

function chainOf(leaf: DetailedPeerCertificate): X509Certificate[] {
  // A root certificate is its own issuer, and the Set ends the loop by ignoring that duplicate.
  const chain = new Set([leaf])
  for (const { issuerCertificate } of chain) if (issuerCertificate) chain.add(issuerCertificate)
  return [...chain].map(({ raw }) => new X509Certificate(raw))
}
