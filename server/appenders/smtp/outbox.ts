import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, messageOf } from '../../../core/errors.js'
import { endpointText } from '../../../core/text/endpoint.js'
import { Backoff } from '../../../core/time/backoff.js'
import { within } from '../../../core/time/deadline.js'
import { HOUR_MS } from '../../../core/time/units.js'
import type { AppenderContext } from '../../routing/appender.js'
import type { Mail } from './composer.js'
import type { MailServer } from './server.js'
import { sendMail } from './transport.js'

const MAX_MAILS = 256
const MAX_BYTES = 16 * 2 ** 20
const FIRST_RETRY_MS = 1000
const LONGEST_RETRY_MS = 60_000
const GIVE_UP_MS = HOUR_MS
const CLOSE_LIMIT_MS = 3000

const TLS_FIX = 'check that the server offers the TLS asked for, and give its CA with -Djavax.net.ssl.trustStore'
/** By nodemailer's error codes. */
const FIXES: Record<string, string> = {
  EAUTH: 'check <username> and <password>',
  EENVELOPE: 'check <from> and <to>, and whether the server wants a <username>',
  EMESSAGE: "see the mail server's log; for smaller mails, lower <bufferSize>",
  ETLS: TLS_FIX,
}

interface Posted {
  readonly mail: Mail
  readonly time: number
}

/** Sends mail in the background, one at a time, and keeps a bounded amount while the server is away. */
export class Outbox {
  problem: string | undefined
  readonly #server: MailServer
  readonly #context: AppenderContext
  readonly #queue: Posted[] = []
  /** Ends the waiting between attempts. */
  readonly #closing = new AbortController()
  /** Ends the attempt that is under way. */
  readonly #closed = new AbortController()
  #sending: Promise<void> | undefined

  constructor(server: MailServer, context: AppenderContext) {
    this.#server = server
    this.#context = context
  }

  post(mail: Mail): void {
    const queuedBytes = () => this.#queue.reduce((sum, posted) => sum + posted.mail.body.length, 0)
    if (mail.to.length === 0) {
      this.#context.dropped(mail.events, 'undeliverable', 'the event filled in no recipient; add a fixed <to>')
    } else if (this.#queue.length >= MAX_MAILS || queuedBytes() + mail.body.length > MAX_BYTES) {
      const cause = this.problem ?? 'mails are set off faster than the server takes them; narrow the <evaluator>'
      this.#context.dropped(mail.events, 'queue_full', cause)
    } else {
      this.#queue.push({ mail, time: this.#context.now() })
      this.#sending ??= this.#sendQueue()
    }
  }

  async close(): Promise<void> {
    this.#closing.abort()
    if (this.#sending) await within(CLOSE_LIMIT_MS, this.#sending)
    this.#closed.abort()
    const lost = this.#queue.splice(0).reduce((sum, { mail }) => sum + mail.events, 0)
    if (lost > 0) this.#context.dropped(lost, 'shutdown', this.problem ?? this.#explain('no answer in time'))
  }

  async #sendQueue(): Promise<void> {
    const backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS)
    while (this.#queue[0]) {
      const isLastChance = this.#closing.signal.aborted
      if (await this.#attempt(this.#queue[0])) backoff.reset()
      else if (isLastChance) break
      else await sleep(backoff.next(), undefined, { signal: this.#closing.signal, ref: false }).catch(() => {})
    }
    this.#sending = undefined
  }

  /** Gives true if the first mail has left the queue, delivered or not. */
  async #attempt({ mail, time }: Posted): Promise<boolean> {
    try {
      const refused = await sendMail(this.#server, mail, new Date(time), this.#closed.signal)
      this.#queue.shift()
      if (refused.length > 0) this.#context.status.warn(`the mail server refused ${refused.join(', ')}; check <to>`)
      if (this.problem) this.#context.status.info(`sending mail through ${endpointText(this.#server)} again`)
      this.problem = undefined
      return true
    } catch (error) {
      return !this.#closed.signal.aborted && this.#handleFailure(error)
    }
  }

  #handleFailure(error: unknown): boolean {
    const code = codeOf(error) ?? ''
    const problem = this.#explain(
      messageOf(error),
      /certificate|\b(?:SSL|TLS)\b/.test(messageOf(error)) ? 'ETLS' : code,
    )
    const isAboutThisMail = code === 'EENVELOPE' || code === 'EMESSAGE'
    const isFinal = code !== 'ETLS' && Number((error as { responseCode?: number }).responseCode) >= 500
    if (!isAboutThisMail && problem !== this.problem) this.#context.status.error(problem, 'E_CONNECT')
    this.problem = isAboutThisMail && isFinal ? undefined : problem

    const posted = this.#queue[0] as Posted
    if (isFinal || this.#context.now() - posted.time >= GIVE_UP_MS) {
      this.#queue.shift()
      this.#context.dropped(posted.mail.events, 'undeliverable', problem)
      return true
    }
    // One deferred recipient must not keep the mail of all others waiting.
    if (isAboutThisMail) this.#queue.push(this.#queue.shift() as Posted)
    return false
  }

  #explain(reason: string, code = ''): string {
    const fix = FIXES[code] ?? 'check <smtpHost> and <smtpPort>'
    return `cannot send mail through ${endpointText(this.#server)} (${reason.trim() || code}); ${fix}`
  }
}
