// Has OpenSSL validate a chain against anchors that are chosen after the handshake. Node offers path validation only
// within a handshake, but in TLS 1.2 that comes before the peer proves anything: a socket in memory is given a hello
// and the chain, and asked what it thinks. That the peer holds the key was proved in the real handshake.
import type { X509Certificate } from 'node:crypto'
import { Duplex } from 'node:stream'
import { createSecureContext, TLSSocket } from 'node:tls'
import { receiveAtOnce, type VerifyError, verifyErrorOf } from './internals.js'
import type { ResolvedSsl } from './resolve.js'
import { anchorsAbove, peerChain, signedPart } from './trust.js'

export interface Validation {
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
 * The chain of a finished handshake, and what OpenSSL has against it. The handshake may have lacked the right anchor:
 * it takes the first of several with one subject, and has none where they are too many to name. So a chain that
 * failed there is validated again, against the anchors whose signatures it bears.
 */
export function validatePeer(socket: TLSSocket, ssl: ResolvedSsl): Validation {
  const first = validationOf(socket)
  if (!first.error) return first
  const chain = signedPart(first.chain)
  const anchors = anchorsAbove(chain, ssl)
  if (anchors.length === 0) return first
  return validateAgainst(anchors, chain, ssl) ?? first
}

const validationOf = (socket: TLSSocket): Validation => ({ chain: peerChain(socket), error: verifyErrorOf(socket) })

/** Gives nothing if OpenSSL does not get as far as a verdict. */
function validateAgainst(
  anchors: X509Certificate[],
  chain: X509Certificate[],
  ssl: ResolvedSsl,
): Validation | undefined {
  const isServer = ssl.role === 'server'
  const secureContext = createSecureContext({
    ...ssl.contextOptions,
    ca: anchors.map(String),
    minVersion: 'TLSv1.2',
    maxVersion: 'TLSv1.2',
    // The configured ciphers stay in the list because they end in the security level, which the chain must meet.
    ciphers: `ECDHE+AESGCM:${ssl.contextOptions.ciphers}`,
  })
  const nowhere = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() })
  const socket = new TLSSocket(nowhere, { isServer, secureContext, requestCert: true, rejectUnauthorized: false })
  try {
    const hello = isServer ? clientHello() : serverHello(chain[0]?.publicKey.asymmetricKeyType)
    const certificates = message(MESSAGE.certificate, sized(3, ...chain.map(({ raw }) => sized(3, raw))))
    receiveAtOnce(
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

function clientHello(): Buffer {
  const suites = sized(2, shorts(SUITE.rsa, SUITE.other))
  const extensions = sized(
    2,
    extension(EXTENSION.groups, sized(2, shorts(...GROUPS))),
    extension(EXTENSION.signatures, sized(2, shorts(...SIGNATURES))),
  )
  return message(MESSAGE.clientHello, helloStart(), suites, sized(1, noCompression()), extensions)
}

function serverHello(keyType: string | undefined): Buffer {
  const suite = shorts(keyType?.startsWith('rsa') ? SUITE.rsa : SUITE.other)
  const extensions = sized(2, extension(EXTENSION.renegotiation, sized(1)))
  return message(MESSAGE.serverHello, helloStart(), suite, noCompression(), extensions)
}

/** The version, a random value that nothing will depend on, and no session. */
const helloStart = (): Buffer => Buffer.concat([shorts(TLS_12), Buffer.alloc(32), sized(1)])
const noCompression = (): Buffer => Buffer.of(0)
const extension = (type: number, body: Buffer): Buffer => Buffer.concat([shorts(type), sized(2, body)])
const message = (type: number, ...parts: Buffer[]): Buffer => Buffer.concat([Buffer.of(type), sized(3, ...parts)])
const shorts = (...values: number[]): Buffer => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]))

/** The parts, after their length in `width` bytes. */
function sized(width: number, ...parts: Buffer[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(width), ...parts])
  bytes.writeUIntBE(bytes.length - width, 0, width)
  return bytes
}

function records(messages: Buffer): Buffer {
  const parts: Buffer[] = []
  for (let at = 0; at < messages.length; at += MAX_RECORD_BYTES) {
    parts.push(Buffer.of(HANDSHAKE_RECORD), shorts(TLS_12), sized(2, messages.subarray(at, at + MAX_RECORD_BYTES)))
  }
  return Buffer.concat(parts)
}
