// Validates a peer's chain against trust anchors that are chosen after the handshake. Node offers path validation only
// inside a handshake, so a hello and the chain are replayed into an in-memory TLS 1.2 socket. TLS 1.2 validates the
// chain before it asks for proof of the private key, and the real handshake has already given that proof.
import { X509Certificate } from 'node:crypto'
import { Duplex } from 'node:stream'
import { createSecureContext, type DetailedPeerCertificate, TLSSocket } from 'node:tls'
import { lazyLoader } from '../lazy.js'
import { injectTlsBytes, type VerifyError, verifyErrorOf } from './node-internals.js'
import type { ResolvedSsl } from './resolve.js'
import { isMlDsa } from './stores/ml-dsa.js'
import { isIssuedBy } from './stores/x509.js'

interface Validation {
  /** The peer's certificate, then its issuers. Empty if it showed none. */
  readonly chain: X509Certificate[]
  readonly error: VerifyError | undefined
}

const TLS_12 = 0x0303
const HANDSHAKE_RECORD = 22
const MAX_RECORD_BYTES = 16_384
const MESSAGE = { clientHello: 1, serverHello: 2, certificate: 11 }
const EXTENSION = { groups: 10, signatures: 13, renegotiation: 0xff01 }
/** ECDHE with AES-128-GCM, for an RSA key and for any other. */
const SUITE = { rsa: 0xc02f, other: 0xc02b }
/** P-256, P-384 and P-521. */
const GROUPS = [23, 24, 25]
/** One for each kind of key: EC, RSA, Ed25519, Ed448, and RSA-PSS with each digest that it may be bound to. */
const SIGNATURES = [0x0403, 0x0804, 0x0807, 0x0808, 0x0809, 0x080a, 0x080b]

/**
 * Returns the peer's chain and OpenSSL's validation error. The handshake may have lacked the right anchor: OpenSSL
 * tries only the first of several with one subject, and has none under `withholdsAnchors`. So a chain that failed is
 * validated again, against the anchors that signed it.
 */
export function validatePeer(socket: TLSSocket, ssl: ResolvedSsl): Validation {
  const first = validationOf(socket)
  if (!first.error) return first
  const chain = signedPrefix(first.chain)
  const anchors = anchorsAbove(chain, ssl)
  if (anchors.length === 0) return first
  return validateAgainst(anchors, chain, ssl) ?? first
}

const validationOf = (socket: TLSSocket): Validation => ({ chain: peerChain(socket), error: verifyErrorOf(socket) })

/** Returns undefined if the replayed handshake fails before OpenSSL validates the chain. */
function validateAgainst(
  anchors: X509Certificate[],
  chain: X509Certificate[],
  ssl: ResolvedSsl,
): Validation | undefined {
  const isServer = ssl.role === 'server'
  const secureContext = createSecureContext({
    ...ssl.contextOptions,
    ...(isServer && isMlDsa(ssl.audit.certificates[0]?.keyType) && throwawayIdentity()),
    ca: anchors.map(String),
    // The real handshake has enforced the configured groups, which may not work in TLS 1.2.
    ecdhCurve: 'auto',
    minVersion: 'TLSv1.2',
    maxVersion: 'TLSv1.2',
    // The configured ciphers stay in the list because they end in the security level, which the chain must meet.
    ciphers: `ECDHE+AESGCM:${ssl.contextOptions.ciphers}`,
  })
  const nullStream = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() })
  const socket = new TLSSocket(nullStream, { isServer, secureContext, requestCert: true, rejectUnauthorized: false })
  try {
    const hello = isServer ? clientHello() : serverHello(chain[0]?.publicKey.asymmetricKeyType)
    const certificates = message(
      MESSAGE.certificate,
      lengthPrefixed(3, ...chain.map(({ raw }) => lengthPrefixed(3, raw))),
    )
    injectTlsBytes(
      socket.on('error', () => {}),
      isServer,
      records(Buffer.concat([hello, certificates])),
    )
    // Node crashes if it is asked for the verdict of a socket that has neither a peer's certificate nor a cipher.
    return socket.destroyed || peerChain(socket).length === 0 ? undefined : validationOf(socket)
  } finally {
    socket.destroy()
  }
}

const load = lazyLoader(import.meta.url)

/** Stands in for a server's ML-DSA key, which cannot answer a TLS 1.2 hello. No peer ever sees it. */
function throwawayIdentity(): { key: string; cert: string } {
  const { issueCertificate, newKey } = load<typeof import('./issue/sign.js')>('./issue/sign.js')
  const { key, certificate } = issueCertificate({
    role: 'server',
    commonName: 'replay',
    key: newKey(),
    notAfter: Date.now(),
  })
  return { key: key.export({ type: 'pkcs8', format: 'pem' }).toString(), cert: String(certificate) }
}

function clientHello(): Buffer {
  const suites = lengthPrefixed(2, shorts(SUITE.rsa, SUITE.other))
  const extensions = lengthPrefixed(
    2,
    extension(EXTENSION.groups, lengthPrefixed(2, shorts(...GROUPS))),
    extension(EXTENSION.signatures, lengthPrefixed(2, shorts(...SIGNATURES))),
  )
  return message(MESSAGE.clientHello, helloStart(), suites, lengthPrefixed(1, noCompression()), extensions)
}

function serverHello(keyType: string | undefined): Buffer {
  const suite = shorts(keyType?.startsWith('rsa') ? SUITE.rsa : SUITE.other)
  const extensions = lengthPrefixed(2, extension(EXTENSION.renegotiation, lengthPrefixed(1)))
  return message(MESSAGE.serverHello, helloStart(), suite, noCompression(), extensions)
}

/** The version, a random value that nothing will depend on, and no session. */
const helloStart = (): Buffer => Buffer.concat([shorts(TLS_12), Buffer.alloc(32), lengthPrefixed(1)])
const noCompression = (): Buffer => Buffer.of(0)
const extension = (type: number, body: Buffer): Buffer => Buffer.concat([shorts(type), lengthPrefixed(2, body)])
const message = (type: number, ...parts: Buffer[]): Buffer =>
  Buffer.concat([Buffer.of(type), lengthPrefixed(3, ...parts)])
const shorts = (...values: number[]): Buffer => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]))

/** The parts, after their length in `width` bytes. */
function lengthPrefixed(width: number, ...parts: Buffer[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(width), ...parts])
  bytes.writeUIntBE(bytes.length - width, 0, width)
  return bytes
}

function records(messages: Buffer): Buffer {
  const parts: Buffer[] = []
  for (let at = 0; at < messages.length; at += MAX_RECORD_BYTES) {
    parts.push(
      Buffer.of(HANDSHAKE_RECORD),
      shorts(TLS_12),
      lengthPrefixed(2, messages.subarray(at, at + MAX_RECORD_BYTES)),
    )
  }
  return Buffer.concat(parts)
}

const MAX_CHAIN_LENGTH = 16

/** The peer's certificate and its issuers, linked by name only. Empty if it showed none. */
function peerChain(socket: TLSSocket): X509Certificate[] {
  const chain: X509Certificate[] = []
  let link: DetailedPeerCertificate | undefined = socket.getPeerCertificate(true)
  while (link?.raw && chain.length < MAX_CHAIN_LENGTH) {
    chain.push(new X509Certificate(link.raw))
    link = link.issuerCertificate === link ? undefined : link.issuerCertificate
  }
  return chain
}

const parsedAnchors = new WeakMap<ResolvedSsl, X509Certificate[]>()

function anchorsOf(ssl: ResolvedSsl): X509Certificate[] {
  const anchors = parsedAnchors.get(ssl) ?? (ssl.contextOptions.ca ?? []).map((pem) => new X509Certificate(pem))
  parsedAnchors.set(ssl, anchors)
  return anchors
}

const isOrIssued = (anchor: X509Certificate, certificate: X509Certificate): boolean =>
  anchor.raw.equals(certificate.raw) || isIssuedBy(certificate, anchor)

/** The longest prefix of a chain in which each certificate is signed by the next. */
function signedPrefix(chain: readonly X509Certificate[]): X509Certificate[] {
  const end = chain.findIndex((issuer, at) => at > 0 && !isIssuedBy(chain[at - 1] as X509Certificate, issuer))
  return chain.slice(0, end < 0 ? undefined : end)
}

/** The trust anchors that are in the chain or signed one of its certificates, and their own trusted issuers. */
function anchorsAbove(chain: readonly X509Certificate[], ssl: ResolvedSsl): X509Certificate[] {
  const found = new Set<X509Certificate>()
  const climb = (certificate: X509Certificate): void => {
    for (const anchor of anchorsOf(ssl)) {
      if (found.has(anchor) || !isOrIssued(anchor, certificate)) continue
      found.add(anchor)
      climb(anchor)
    }
  }
  chain.forEach(climb)
  return [...found]
}

/**
 * Whether signatures lead from the leaf to the trust store. This check adds to OpenSSL's validation. It can be repeated
 * after a reload, and it proves that the chain which is checked for revocation is the one that OpenSSL validated,
 * rather than another with the same names.
 */
export function reachesAnchor(chain: readonly X509Certificate[], ssl: ResolvedSsl): boolean {
  if (!ssl.contextOptions.ca) return true
  return signedPrefix(chain).some((certificate) => anchorsOf(ssl).some((anchor) => isOrIssued(anchor, certificate)))
}
