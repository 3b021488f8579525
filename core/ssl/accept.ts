import type { X509Certificate } from 'node:crypto'
import type { Socket } from 'node:net'
import { TLSSocket } from 'node:tls'
import { messageOf } from '../errors.js'
import { ACKNOWLEDGED_PROTOCOL, refusalFrame } from '../formats/java/replies.js'
import { validatePeer } from './chain-validation.js'
import { hasFirstRecord, parseClientHello } from './client-hello.js'
import { explainFailure, explainNonTls, explainTimeout } from './diagnosis.js'
import { enableErrorEvents, holdTickets } from './node-internals.js'
import { checkPeer, type TlsConnection, tlsConnectionOf } from './peer.js'
import { type Refusal, type RefusalReason, reasonText, refusalOf } from './refusal.js'
import { type ResolvedSsl, secureContextOf } from './resolve.js'

export interface AdmissionOptions {
  readonly ssl: ResolvedSsl
  /** The `<allowedPeer>` patterns. An empty list allows every trusted peer. */
  readonly allowedPeers: readonly string[]
  /** The peer's address, with no port. */
  readonly address: string
}

export interface AcceptOptions extends AdmissionOptions {
  /** Milliseconds for the whole handshake. */
  readonly timeout: number
  /** The ALPN protocols. A client that offers none of them is admitted, and gets no session ticket until it is written to. */
  readonly alpn: readonly string[]
  /** Set if the server writes to all clients. They then get session tickets, though no session can be resumed. */
  readonly writes?: boolean
}

export interface Refused {
  readonly socket?: undefined
  /** Absent where the client sent nothing, as a TCP health check does. */
  readonly refusal?: Refusal | undefined
}

const REFUSAL_LINGER_MS = 1000

/**
 * Runs the server's side of a handshake and checks the client. `done` is called once, before any plaintext is
 * delivered. A refused connection is closed here; an admitted one closes itself on an error.
 */
export function acceptTls(raw: Socket, options: AcceptOptions, done: (outcome: TlsConnection | Refused) => void): void {
  new Handshake(raw, options, done).start()
}

/** Checks an open connection's peer against reloaded settings. Returns the refusal, if there is one. */
export function recheckPeer(chain: readonly X509Certificate[], admission: AdmissionOptions): Refusal | undefined {
  const reason = checkPeer(chain, admission.ssl, admission.allowedPeers)
  return reason && refusalOf(reason, admission.address, chain[0])
}

class Handshake {
  readonly #raw: Socket
  readonly #options: AcceptOptions
  #done: ((outcome: TlsConnection | Refused) => void) | undefined
  #deadline: NodeJS.Timeout | undefined
  #firstBytes = Buffer.alloc(0)

  constructor(raw: Socket, options: AcceptOptions, done: (outcome: TlsConnection | Refused) => void) {
    this.#raw = raw
    this.#options = options
    this.#done = done
  }

  start(): void {
    const { ssl, timeout } = this.#options
    if (this.#raw.destroyed || this.#raw.readableEnded) {
      process.nextTick(this.#fail)
      return
    }
    this.#deadline = setTimeout(() => this.#refuse(explainTimeout(ssl, timeout)), timeout)
    this.#raw.on('error', this.#fail).on('end', this.#fail).on('close', this.#onClose)
    this.#raw.on('data', this.#readHello).resume()
  }

  // Reads the ClientHello first, because Node aborts a handshake in which the two sides' ALPN lists do not overlap.
  readonly #readHello = (chunk: Buffer): void => {
    this.#firstBytes = Buffer.concat([this.#firstBytes, chunk])
    if (!hasFirstRecord(this.#firstBytes)) return
    this.#raw.pause().off('data', this.#readHello).off('end', this.#fail)
    const nonTls = explainNonTls(this.#firstBytes)
    if (nonTls) this.#refuse(nonTls)
    else this.#negotiate()
  }

  #negotiate(): void {
    const { ssl, alpn, writes } = this.#options
    const offer = parseClientHello(this.#firstBytes)
    const agreed = offer?.alpn.find((protocol) => alpn.includes(protocol))
    const isTls13 = ssl.contextOptions.maxVersion === 'TLSv1.3' && offer?.protocols.includes('TLSv1.3') === true
    this.#raw.unshift(this.#firstBytes)
    const tickets = agreed || writes ? undefined : holdTickets(() => socket.getProtocol())
    const socket: TLSSocket = new TLSSocket(this.#raw, {
      isServer: true,
      secureContext: secureContextOf(ssl),
      requestCert: ssl.clientAuth !== 'none',
      // Outside `tls.Server`, this option only makes OpenSSL send the alert for a missing certificate. Before TLS 1.3
      // the alert interrupts Java's write, and logback would then reconnect without a delay.
      rejectUnauthorized: ssl.clientAuth === 'need' && isTls13 && agreed !== ACKNOWLEDGED_PROTOCOL,
      ...(agreed && { ALPNProtocols: [agreed] }),
      ...(tickets && { server: tickets.server }),
    })
    socket.disableRenegotiation()
    socket.on('error', (error) => {
      this.#fail(error)
      socket.destroy()
    })
    socket.on('end', this.#fail).once('secure', () => this.#verifyPeer(socket, tickets?.release))
  }

  #verifyPeer(socket: TLSSocket, releaseTickets: (() => void) | undefined): void {
    const { ssl, allowedPeers, address } = this.#options
    if (!this.#done) return
    let outcome: TlsConnection | Refused
    try {
      enableErrorEvents(socket)
      const { chain, error } = validatePeer(socket, ssl)
      const reason = checkPeer(chain, ssl, allowedPeers, error)
      outcome = reason
        ? { refusal: refusalOf(reason, address, chain[0]) }
        : { ...tlsConnectionOf(socket, chain, address), releaseTickets }
      if (reason) this.#closeRefused(socket, reason)
    } catch (error) {
      const problem = `the client's certificate could not be checked (${messageOf(error)})`
      this.#refuse({ cause: 'unsupported_certificate', problem, fix: "put another in the client's <keyStore>" })
      return
    }
    this.#finish(outcome)
  }

  #closeRefused(socket: TLSSocket, reason: RefusalReason): void {
    if (socket.alpnProtocol === ACKNOWLEDGED_PROTOCOL) {
      // Closing with input unread would reset the connection, and the reason could be lost on the way.
      const linger = setTimeout(() => socket.destroy(), REFUSAL_LINGER_MS)
      socket.once('close', () => clearTimeout(linger)).resume()
      socket.end(refusalFrame(reasonText(reason)))
    } else if (socket.getProtocol() === 'TLSv1.3') {
      // A TLS 1.3 client has finished its handshake. A reset fails its next write, so logback keeps that event.
      this.#raw.resetAndDestroy()
    } else {
      // Before TLS 1.3 the client is still in its handshake. Logback delays its retry after a close, not a reset.
      this.#raw.destroy()
    }
  }

  readonly #onClose = (): void => this.#fail()

  readonly #fail = (error?: unknown): void => {
    if (this.#done) this.#refuse(explainFailure(error, this.#options.ssl, parseClientHello(this.#firstBytes)))
  }

  #refuse(reason: RefusalReason): void {
    this.#raw.destroy()
    this.#finish(this.#firstBytes.length > 0 ? { refusal: refusalOf(reason, this.#options.address) } : {})
  }

  #finish(outcome: TlsConnection | Refused): void {
    const done = this.#done
    this.#done = undefined
    this.#firstBytes = Buffer.alloc(0)
    clearTimeout(this.#deadline)
    done?.(outcome)
  }
}
