import type { ResolvedSsl } from '../../../core/ssl/resolve.js'
import type { Endpoint } from '../../../core/text/endpoint.js'
import { resolveOptional } from '../../settings/optional-dependency.js'
import type { Scope } from '../../settings/scope.js'
import type { Settings } from '../../settings/settings.js'

export interface MailServer extends Endpoint {
  /** The name to greet it with. */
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
