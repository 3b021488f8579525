import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import net from 'node:net'
import type { ConnectionOptions, DetailedPeerCertificate } from 'node:tls'
import type Nodemailer from 'nodemailer'
import { type ResolvedSsl, secureContextOf } from '../../../core/ssl/resolve.js'
import { judgeHostName, judgePeer } from '../../../core/ssl/verdict.js'
import { requireOptional } from '../../settings/optional-dependency.js'
import type { Mail } from './composer.js'
import type { MailServer } from './server.js'

const SILENCE_LIMIT_MS = 60_000

/** A mail on its way. */
export interface Envelope {
  readonly mail: Mail
  readonly time: number
  /** The addresses that are still to get it. Its header names all, whoever has it already. */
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

/** Hands one mail over, on a connection of its own. Recipients that the server rejects are no failure, even if all. */
export async function sendMail(server: MailServer, envelope: Envelope, signal: AbortSignal): Promise<MailResult> {
  const { host, port, localhost, tls, login } = server
  const nodemailer = requireOptional<typeof Nodemailer>('nodemailer', 'SMTPAppender')
  // The socket is ours, because nodemailer has no way to give up a mail that is under way.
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
      judgePeer(chain, ssl, []) ??
      (ssl.hostnameVerification ? judgeHostName(chain[0] as X509Certificate, host) : undefined)
    return reason && new Error(reason.problem)
  },
})

function chainOf(leaf: DetailedPeerCertificate): X509Certificate[] {
  // A root is its own issuer, which a Set does not take twice.
  const chain = new Set([leaf])
  for (const { issuerCertificate } of chain) if (issuerCertificate) chain.add(issuerCertificate)
  return [...chain].map(({ raw }) => new X509Certificate(raw))
}
