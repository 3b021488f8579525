import type { EphemeralKeyInfo } from 'node:tls'
import { messageOf, TlslogdError } from '../errors.js'
import { ACKNOWLEDGED_PROTOCOL, ReplyReader } from '../formats/java/replies.js'
import { endpointText } from '../text/endpoint.js'
import { escapeControls } from '../text/escape.js'
import { auditWarnings } from './audit.js'
import { certificateText, describeCertificate, describeKeyOf } from './certificate.js'
import { connectTls } from './connect.js'
import { CHANGE_GROUPS, explainEarlyClose, opensslReason } from './diagnosis.js'
import { validityProblem } from './expiry.js'
import { availableOf, curveOf, GROUPS, groupList, groupNamed, isPostQuantum } from './groups.js'
import type { TlsConnection } from './peer.js'
import { refusalOf } from './refusal.js'
import type { ResolvedSsl } from './resolve.js'

interface Target {
  readonly host: string
  readonly port: number
  readonly ssl: ResolvedSsl
}

const TIMEOUT_MS = 10_000
const SILENCE_MS = 2000
const STREAM_HEADER = Buffer.from('aced0005', 'hex')

/** Connects, sends no event, and tells what happened line by line. Rejects unless the server lets us in. */
export async function probe(target: Target, print: (line: string) => void): Promise<void> {
  const say = (line: string) => print(escapeControls(line))
  const { audit, hostnameVerification } = target.ssl
  const own = audit.certificates.find(({ role }) => role === 'own')
  for (const warning of auditWarnings(audit, Date.now())) say(`warning: ${warning}`)
  say(`client certificate: ${own ? certificateText(own) : 'none'}`)

  const connection = await connectTls({ ...target, timeout: TIMEOUT_MS, alpn: [ACKNOWLEDGED_PROTOCOL] }).catch(
    async (error: unknown) => {
      throw (await groupRefusal(error, target)) ?? error
    },
  )
  try {
    say(`connected to ${endpointText({ host: connection.peer.address, port: target.port })}`)
    say(`protocol: ${connection.protocol}`)
    say(`cipher suite: ${connection.cipherSuite}`)
    say(`named group: ${groupText(connection, audit.namedGroups)}`)
    for (const [at, certificate] of connection.chain.entries()) {
      const facts = describeCertificate(certificate)
      const problem = validityProblem(facts, Date.now())
      say(`${at === 0 ? 'server' : 'chain'} certificate: ${certificateText(facts)}`)
      if (problem) say(`warning: the certificate ${facts.subject} ${problem}`)
    }
    say(`the server's certificate is trusted${hostnameVerification ? ` and is for ${target.host}` : ''}`)
    say(await admission(connection, target))
  } finally {
    connection.socket.destroy()
  }
}

/** Names the group that the handshake used, out of those that the client `offered`. */
function groupText({ socket, cipherSuite }: TlsConnection, offered: readonly string[]): string {
  if (cipherSuite.startsWith('TLS_RSA_')) return 'none, as this cipher suite uses no group'
  const { type, name, size } = (socket.getEphemeralKeyInfo() ?? {}) as Partial<EphemeralKeyInfo>
  const reported = type === 'DH' ? `ffdhe${size}` : name
  // Some releases of Node report nothing for a post-quantum group.
  if (!reported) return `${offered.filter(isPostQuantum).join(' or ')} (post-quantum)`
  return `${groupNamed(reported)?.name ?? reported} (${isPostQuantum(reported) ? '' : 'not '}post-quantum)`
}

/**
 * Finds out whether a handshake failed for want of a common group. The server's alert does not say, so a second
 * handshake offers every group that this Node has. Undefined if that handshake fails too.
 */
async function groupRefusal(error: unknown, target: Target): Promise<TlslogdError | undefined> {
  const { audit, contextOptions } = target.ssl
  if (!(error instanceof Error) || opensslReason(error.cause) !== 'handshake_failure') return undefined
  const all = availableOf(GROUPS)
  if (all.length === audit.namedGroups.length) return undefined
  const ssl = { ...target.ssl, contextOptions: { ...contextOptions, ecdhCurve: groupList(all) } }
  const connection = await connectTls({ ...target, ssl, timeout: TIMEOUT_MS }).catch(() => undefined)
  if (!connection) return undefined
  const chosen = groupText(
    connection,
    all.map(({ name }) => name),
  )
  connection.socket.destroy()
  const curve = connection.chain[0] && curveOf(describeKeyOf(connection.chain[0]))
  const lacksCurve = curve && connection.protocol !== 'TLSv1.3' && !audit.namedGroups.includes(curve.name)
  const problem =
    `no named group in common: the client enables ${audit.namedGroups.join(', ')}, ` +
    `and when offered every group the server chooses ${chosen}` +
    (lacksCurve ? `; ${connection.protocol} also needs ${curve.name} for the server's certificate` : '')
  const { text } = refusalOf({ cause: 'handshake_failure', problem, fix: CHANGE_GROUPS }, endpointText(target))
  return new TlslogdError('E_HANDSHAKE', text, { cause: error })
}

/** Waits to see whether the server accepts the client's certificate, which it may refuse after the handshake. */
function admission({ socket, alpn }: TlsConnection, target: Target): Promise<string> {
  const endpoint = endpointText(target)
  return new Promise((resolve, reject) => {
    const fail = (text: string) => reject(new TlslogdError('E_HANDSHAKE', escapeControls(text)))
    const closed = (error?: Error) =>
      fail(explainEarlyClose(error, target) ?? `the connection to ${endpoint} was lost: ${messageOf(error)}`)
    const replies = new ReplyReader({
      acknowledged: () => resolve('the server admits this client, and acknowledges what it writes'),
      refused: (text) => fail(`${endpoint} refused this client: ${text}`),
    })
    const onSilence = () =>
      alpn
        ? fail(
            `${endpoint} neither admitted nor refused this client within ${TIMEOUT_MS} ms: check its load and its log`,
          )
        : resolve('the server keeps the connection open, which is how logback admits a client')

    setTimeout(onSilence, alpn ? TIMEOUT_MS : SILENCE_MS).unref()
    socket.on('data', (chunk: Buffer) => alpn && replies.push(chunk))
    socket.on('error', closed).on('close', () => closed())
    // Logback reports an error for a connection that ends without a serialization stream header.
    if (!alpn) socket.write(STREAM_HEADER)
  })
}
