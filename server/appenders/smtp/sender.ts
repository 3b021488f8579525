import { RetryQueue } from '../../../core/delivery/retry-queue.js'
import { codeOf, messageOf } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import { type Endpoint, endpointText } from '../../../core/text/endpoint.js'
import { HOUR_MS } from '../../../core/time/units.js'
import { Backoff } from '../../../core/time/waiting.js'
import type { AppenderContext, DropReason, Receipt } from '../../routing/appender.js'
import type { Reconfigurable } from '../leased.js'
import type { Mail } from './composer.js'
import { type Envelope, type MailResult, type MailServer, type Rejection, sendMail } from './transport.js'

const PAUSES = { first: 1000, longest: 60_000 }
const GIVE_UP_MS = HOUR_MS
const CLOSE_LIMIT_MS = 3000

/** Advice for the operator, keyed by nodemailer's error codes. */
const FIXES: Record<string, string> = {
  EAUTH: 'check <username> and <password>',
  EENVELOPE: 'check <from> and <to>, and whether the server wants a <username>',
  EMESSAGE: "see the mail server's log; for smaller mails, lower <bufferSize>",
  ETLS: 'check that the server offers the TLS asked for, and give its CA with -Djavax.net.ssl.trustStore',
}

interface MailSettings {
  readonly server: MailServer
  /** Buffers the event, and returns the mail that it triggers, if any. */
  collect(event: LogEvent): Mail | undefined
}

interface QueuedMail extends Envelope {
  readonly bytes: number
  readonly backoff: Backoff
  /** Whether the server has accepted the mail for at least one recipient. */
  reachedSome?: boolean
  /** The server's reason for deferring this mail. */
  deferral?: string
}

/** Sends mail in the background, one at a time, and keeps a bounded amount while the server is away. */
export class MailSender implements Reconfigurable<MailSettings> {
  #settings: MailSettings
  #context: AppenderContext
  readonly #queue = new RetryQueue<QueuedMail>({
    send: (mails, signal) => this.#attempt([...mails], signal),
    limits: { bytes: 16 * 2 ** 20, items: 256 },
    pauses: PAUSES,
    status: () => this.#context.status,
    code: 'E_CONNECT',
    recovery: () => `sending mail through ${endpointText(this.#settings.server)} again`,
  })
  #inFlight: QueuedMail | undefined

  constructor(settings: MailSettings, context: AppenderContext) {
    this.#settings = settings
    this.#context = context
  }

  configure(settings: MailSettings, context: AppenderContext): void {
    this.#settings = settings
    this.#context = context
    this.#queue.retryNow()
  }

  get problem(): string | undefined {
    return this.#queue.problem ?? this.#queue.items.find(({ deferral }) => deferral)?.deferral
  }

  append(event: LogEvent, receipt: Receipt): void {
    const mail = this.#settings.collect(event)
    if (!mail) return
    const reject = (reason: DropReason, cause: string) => {
      this.#context.rejected([receipt], reason, cause)
      if (mail.events > 1) this.#context.dropped(mail.events - 1, reason, cause)
    }
    const bytes = mail.body.length
    if (mail.to.length === 0) reject('undeliverable', 'the event filled in no recipient; add a fixed <to>')
    else if (!this.#makeRoomFor(bytes)) {
      reject(
        'queue_full',
        this.problem ?? 'mails are set off faster than the server takes them; narrow the <evaluator>',
      )
    } else {
      const recipients = mail.to.map(({ address }) => address)
      const backoff = new Backoff(PAUSES.first, PAUSES.longest)
      this.#queue.add({ mail, bytes, time: this.#context.now(), recipients, backoff })
      this.#queue.send()
    }
  }

  /** A mail server may take minutes, and must not hold up the events of other appenders. */
  async flush(): Promise<void> {}

  async close(): Promise<void> {
    const left = await this.#queue.close(CLOSE_LIMIT_MS)
    const cause = this.problem ?? left.find(({ deferral }) => deferral)?.deferral
    this.#drop(left, 'shutdown', cause ?? explain(this.#settings.server, 'no answer in time'))
  }

  /** Drops deferred mail to make room, so that one full mailbox does not block new mail to other recipients. */
  #makeRoomFor(bytes: number): boolean {
    for (const queued of this.#queue.items) {
      if (this.#queue.hasRoomFor(bytes)) break
      if (queued.deferral && queued !== this.#inFlight) this.#drop([queued], 'queue_full', queued.deferral)
    }
    return this.#queue.hasRoomFor(bytes)
  }

  /** New mail goes before mail that was deferred. */
  async #attempt(mails: readonly QueuedMail[], signal: AbortSignal): Promise<void> {
    const { server } = this.#settings
    const queued = mails.find(({ deferral }) => !deferral) ?? (mails[0] as QueuedMail)
    this.#inFlight = queued
    try {
      const receipt = await sendMail(server, queued, signal)
      if (!signal.aborted) this.#handleResult(server, queued, receipt)
    } catch (error) {
      if (!signal.aborted) this.#handleFailure(server, queued, error)
    } finally {
      this.#inFlight = undefined
    }
  }

  #handleResult(server: Endpoint, queued: QueuedMail, { accepted, rejectedErrors = [] }: MailResult): void {
    queued.reachedSome ||= accepted.length > 0
    const refused = rejectedErrors.filter(isPermanent)
    const deferred = rejectedErrors.filter((rejection) => !isPermanent(rejection))
    if (!queued.reachedSome && deferred.length === 0) {
      this.#drop([queued], 'undeliverable', explain(server, list(refused), 'EENVELOPE'))
      return
    }
    if (refused.length > 0) this.#context.status.warn(`the mail server refused ${list(refused)}; check <to>`)
    queued.recipients = deferred.map(({ recipient }) => recipient)
    if (deferred.length > 0) this.#defer(queued, `the mail server deferred ${list(deferred)}; see its log`)
    else this.#queue.remove([queued])
  }

  /** Throws if the failure is the server's, so that all mail has to wait. */
  #handleFailure(server: Endpoint, queued: QueuedMail, error: unknown): void {
    const [code, message] = [codeOf(error), messageOf(error)]
    const problem = explain(server, message, /certificate|\b(?:SSL|TLS)\b/.test(message) ? 'ETLS' : code)
    const isAboutThisMail = code === 'EENVELOPE' || code === 'EMESSAGE'
    if (code !== 'ETLS' && isPermanent(error as Partial<Rejection>)) this.#drop([queued], 'undeliverable', problem)
    else if (isAboutThisMail) this.#defer(queued, problem)
    if (isAboutThisMail) return
    this.#drop(this.#queue.items.filter(this.#hasExpired), 'undeliverable', problem)
    throw new Error(problem)
  }

  #defer(queued: QueuedMail, cause: string): void {
    if (!queued.deferral) this.#context.status.warn(`${cause}. The mail will be tried again`)
    queued.deferral = cause
    if (this.#hasExpired(queued)) this.#drop([queued], 'undeliverable', cause)
    else this.#queue.defer(queued, queued.backoff.next())
  }

  readonly #hasExpired = ({ time }: QueuedMail): boolean => this.#context.now() - time >= GIVE_UP_MS

  #drop(mails: readonly QueuedMail[], reason: DropReason, cause: string): void {
    this.#queue.remove(mails)
    const count = mails.reduce((sum, { mail }) => sum + mail.events, 0)
    if (count > 0) this.#context.dropped(count, reason, cause)
  }
}

const isPermanent = (reply: { responseCode?: number }): boolean => Number(reply.responseCode) >= 500

const list = (rejections: readonly Rejection[]): string =>
  rejections.map(({ recipient, response }) => `${recipient}: ${response}`).join(', ')

function explain(server: Endpoint, reason: string, code = ''): string {
  const fix = FIXES[code] ?? 'check <smtpHost> and <smtpPort>'
  return `cannot send mail through ${endpointText(server)} (${reason.trim() || code}); ${fix}`
}
