// Warnings about admitted clients, deduplicated across their connections.
import { X509Certificate } from 'node:crypto'
import type { LogEvent } from '../../core/event/event.js'
import { describeCertificate } from '../../core/ssl/certificate.js'
import { type Validity, validityProblem } from '../../core/ssl/expiry.js'
import type { Reporter } from '../../core/status.js'
import { DAY_MS } from '../../core/time/units.js'
import type { Handshake } from '../net/link.js'

/** No more clients than this are remembered and warned of, which bounds the memory. */
const MAX_CLIENTS = 10_000
const SENDING_THREAD = /^logback-\d+$/

/** The dates of the peer's own certificate, if it showed one. */
export function validityOf({ chain: [own] }: Handshake): Validity | undefined {
  if (!own) return undefined
  const { notBefore, notAfter } = describeCertificate(new X509Certificate(own))
  return { notBefore, notAfter }
}

/** Logback before 1.5.27 reads the thread's name and the MDC only when it sends, on a thread of its own. */
export const hasSenderThreadName = ({ threadName, mdc }: LogEvent): boolean =>
  mdc.size === 0 && threadName !== null && SENDING_THREAD.test(threadName)

interface ConnectedClient {
  readonly name: string
  readonly handshake: Handshake
  readonly validity: Validity | undefined
}

export class ClientWarnings {
  readonly #warnedOfThread = new Set<string>()
  /** The fingerprints of the certificates that were warned of since `#dayBegan`. */
  readonly #warnedOfExpiry = new Set<string>()
  readonly #advised = new Set<string>()
  #dayBegan = 0

  /** `text` must be one of a few fixed texts. */
  advise(text: string, status: Reporter): void {
    if (!this.#advised.has(text)) status.warn(text)
    this.#advised.add(text)
  }

  /** Warns once a day of each certificate that is near its end. */
  checkCertificate({ name, handshake, validity }: ConnectedClient, status: Reporter, now = Date.now()): void {
    const problem = validity && validityProblem(validity, now)
    if (!problem) return
    if (now - this.#dayBegan >= DAY_MS) {
      this.#dayBegan = now
      this.#warnedOfExpiry.clear()
    }
    if (isNew(this.#warnedOfExpiry, handshake.peer.fingerprint)) status.warn(`the certificate of ${name} ${problem}`)
  }

  /**
   * Warns once per client of lost thread names. A client is identified by its certificate's subject, or its address.
   */
  warnOfLostThread({ name, handshake: { peer } }: ConnectedClient, status: Reporter): void {
    if (!isNew(this.#warnedOfThread, peer.subject || peer.address)) return
    status.warn(
      `events from ${name} carry the name of logback's sending thread and no MDC, so the application's own are lost; ` +
        'put an AsyncAppender with <discardingThreshold>0</discardingThreshold> in front of its socket appender',
    )
  }
}

function isNew(warned: Set<string>, key: string): boolean {
  if (warned.has(key) || warned.size >= MAX_CLIENTS) return false
  warned.add(key)
  return true
}
