import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf, messageOf } from '../../../core/errors.js'
import { endpointText } from '../../../core/text/endpoint.js'
import { Backoff } from '../../../core/time/backoff.js'
import { within } from '../../../core/time/deadline.js'
import { HOUR_MS } from '../../../core/time/units.js'
import type { AppenderContext } from '../../routing/appender.js'
import type { Mail } from './composer.js'
import { explainMailFailure, isFinalReply, listRejections } from './replies.js'
import type { MailServer } from './server.js'
import { type Envelope, type Receipt, type Rejection, sendMail } from './transport.js'

const MAX_MAILS = 256
const MAX_BYTES = 16 * 2 ** 20
const FIRST_RETRY_MS = 1000
const LONGEST_RETRY_MS = 60_000
const GIVE_UP_MS = HOUR_MS
const CLOSE_LIMIT_MS = 3000

interface Posted extends Envelope {
  /** Whether some recipient has it. */
  reachedSome: boolean
  /** Set once the server has put this mail off. `until` is on the clock of `performance.now`. */
  deferral: { readonly cause: string; readonly until: number } | undefined
  readonly backoff: Backoff
}

const waitOf = ({ deferral }: Posted): number => (deferral ? deferral.until - performance.now() : 0)
const newFirst = (mails: Posted[]): Posted[] =>
  mails.sort((one, other) => (one.deferral?.until ?? 0) - (other.deferral?.until ?? 0))

/** Sends mail in the background, one at a time, and keeps a bounded amount while the server is away. */
export class Outbox {
  readonly #server: MailServer
  readonly #context: AppenderContext
  readonly #queue = new Set<Posted>()
  #underWay: Posted | undefined
  /** Why the server takes no mail at all. */
  #failure: string | undefined
  /** Ends the waiting between attempts. */
  readonly #closing = new AbortController()
  /** Ends the attempt that is under way. */
  readonly #closed = new AbortController()
  /** Ends the waiting for a deferred mail. */
  #wake: (() => void) | undefined
  #sending: Promise<void> | undefined

  constructor(server: MailServer, context: AppenderContext) {
    this.#server = server
    this.#context = context
  }

  get problem(): string | undefined {
    return this.#failure ?? [...this.#queue].find(({ deferral }) => deferral)?.deferral?.cause
  }

  post(mail: Mail): void {
    if (mail.to.length === 0) {
      this.#context.dropped(mail.events, 'undeliverable', 'the event filled in no recipient; add a fixed <to>')
    } else if (!this.#makeRoomFor(mail)) {
      const cause = this.problem ?? 'mails are set off faster than the server takes them; narrow the <evaluator>'
      this.#context.dropped(mail.events, 'queue_full', cause)
    } else {
      const recipients = mail.to.map(({ address }) => address)
      const backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS)
      this.#queue.add({ mail, time: this.#context.now(), recipients, reachedSome: false, deferral: undefined, backoff })
      this.#wake?.()
      this.#sending ??= this.#sendQueue()
    }
  }

  async close(): Promise<void> {
    this.#closing.abort()
    this.#wake?.()
    if (this.#sending) await within(CLOSE_LIMIT_MS, this.#sending)
    this.#closed.abort()
    const lost = [...this.#queue].reduce((sum, { mail }) => sum + mail.events, 0)
    if (lost > 0)
      this.#context.dropped(lost, 'shutdown', this.problem ?? explainMailFailure(this.#server, 'no answer in time'))
    this.#queue.clear()
  }

  /** Deferred mail gives way, so that one full mailbox does not cost the other recipients their new mail. */
  #makeRoomFor({ body }: Mail): boolean {
    const queuedBytes = () => [...this.#queue].reduce((sum, { mail }) => sum + mail.body.length, 0)
    const hasRoom = () => this.#queue.size < MAX_MAILS && queuedBytes() + body.length <= MAX_BYTES
    for (const posted of this.#queue) {
      if (hasRoom()) break
      if (posted.deferral && posted !== this.#underWay) this.#drop(posted, 'queue_full', posted.deferral.cause)
    }
    return hasRoom()
  }

  async #sendQueue(): Promise<void> {
    const backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS)
    const { signal } = this.#closing
    while (this.#queue.size > 0 && !signal.aborted) {
      const [posted] = this.#inTurn()
      if (!posted) await this.#awaitTurn()
      else if (await this.#attempt(posted)) backoff.reset()
      else await sleep(backoff.next(), undefined, { signal, ref: false }).catch(() => {})
    }
    // At the close every mail has a last chance, whether it is due or not.
    for (const posted of newFirst([...this.#queue])) if (!(await this.#attempt(posted))) break
    this.#sending = undefined
  }

  #inTurn(): Posted[] {
    return newFirst([...this.#queue].filter((posted) => waitOf(posted) <= 0))
  }

  #awaitTurn(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(...[...this.#queue].map(waitOf))).unref()
      this.#wake = () => {
        clearTimeout(timer)
        resolve()
      }
    })
  }

  /** Gives false if the next attempt must wait, whichever mail it is for. */
  async #attempt(posted: Posted): Promise<boolean> {
    if (this.#closed.signal.aborted) return false
    this.#underWay = posted
    try {
      this.#handleReceipt(posted, await sendMail(this.#server, posted, this.#closed.signal))
      return true
    } catch (error) {
      return !this.#closed.signal.aborted && this.#handleFailure(posted, error)
    } finally {
      this.#underWay = undefined
    }
  }

  #handleReceipt(posted: Posted, { accepted, rejectedErrors = [] }: Receipt): void {
    if (this.#failure) this.#context.status.info(`sending mail through ${endpointText(this.#server)} again`)
    this.#failure = undefined
    posted.reachedSome ||= accepted.length > 0
    const refused = rejectedErrors.filter(isFinalReply)
    const deferred = rejectedErrors.filter((rejection) => !isFinalReply(rejection))
    if (!posted.reachedSome && deferred.length === 0) {
      this.#drop(posted, 'undeliverable', explainMailFailure(this.#server, listRejections(refused), 'EENVELOPE'))
      return
    }
    if (refused.length > 0) this.#context.status.warn(`the mail server refused ${listRejections(refused)}; check <to>`)
    posted.recipients = deferred.map(({ recipient }) => recipient)
    if (deferred.length > 0) this.#defer(posted, `the mail server deferred ${listRejections(deferred)}; see its log`)
    else this.#queue.delete(posted)
  }

  #handleFailure(posted: Posted, error: unknown): boolean {
    const code = codeOf(error) ?? ''
    const problem = explainMailFailure(
      this.#server,
      messageOf(error),
      /certificate|\b(?:SSL|TLS)\b/.test(messageOf(error)) ? 'ETLS' : code,
    )
    const isAboutThisMail = code === 'EENVELOPE' || code === 'EMESSAGE'
    if (!isAboutThisMail && problem !== this.#failure) this.#context.status.error(problem, 'E_CONNECT')
    this.#failure = isAboutThisMail ? undefined : problem

    const isRefused = code !== 'ETLS' && isFinalReply(error as Partial<Rejection>)
    if (isRefused || this.#hasExpired(posted)) this.#drop(posted, 'undeliverable', problem)
    else if (isAboutThisMail) this.#defer(posted, problem)
    else return false
    return true
  }

  #defer(posted: Posted, cause: string): void {
    if (!posted.deferral) this.#context.status.warn(`${cause}. The mail will be tried again`)
    posted.deferral = { cause, until: performance.now() + posted.backoff.next() }
    if (this.#hasExpired(posted)) this.#drop(posted, 'undeliverable', cause)
  }

  #hasExpired({ time }: Posted): boolean {
    return this.#context.now() - time >= GIVE_UP_MS
  }

  #drop(posted: Posted, reason: 'undeliverable' | 'queue_full', cause: string): void {
    if (this.#queue.delete(posted)) this.#context.dropped(posted.mail.events, reason, cause)
  }
}
