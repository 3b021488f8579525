import type { LogEvent } from '../../core/event/event.js'
import type { Appender, AppenderContext, AppenderReader } from '../routing/appender.js'
import { UNUSABLE, WRITTEN } from '../routing/appender.js'
import { readAccess } from './access.js'
import { storedEvent } from './format/write.js'
import { Publisher } from './publisher.js'
import type { StreamTarget } from './stream-target.js'

const MAX_REPLICAS = 5

export const readJetStreamAppender: AppenderReader = (settings, scope) => {
  const access = readAccess(settings, scope)
  const parseSubject = (text: string) => (/^[^\s.*>]+(?:\.[^\s.*>]+)*$/.test(text) ? text : undefined)
  const subject = settings.parsed('subject', parseSubject, 'a subject with no wildcard, such as logs.edge')
  const replicas = settings.integer('replicas', 1, 1, MAX_REPLICAS)
  const maxAge = settings.duration('maxAge', 0)
  settings.ignore(['layout', 'encoder'], 'a JetStreamAppender stores whole events')
  if (!access) return UNUSABLE
  const destination = { ...access, subject: subject ?? `tlslogd.${access.stream}`, replicas, maxAge }
  const key = [scope.searchPath[0], settings.attribute('name'), destination.stream, destination.subject].join('\n')
  return { guarantee: WRITTEN, open: (context) => new JetStreamAppender(key, destination, context) }
}

/** The latest started appender of each key. A reload starts a changed one, then closes the one that it replaces. */
const latest = new Map<string, JetStreamAppender>()

class JetStreamAppender implements Appender {
  readonly #key: string
  readonly #destination: StreamTarget
  readonly #context: AppenderContext
  #publisher: Publisher
  #started = false
  /** The one that takes over what this one cannot publish, although its stream or subject differs. */
  #rescuer: JetStreamAppender | undefined

  constructor(key: string, destination: StreamTarget, context: AppenderContext) {
    this.#key = key
    this.#destination = destination
    this.#context = context
    this.#publisher = new Publisher(destination, context)
  }

  start(): void {
    this.#started = true
    latest.set(this.#key, this)
    this.#publisher.start()
  }

  succeed(replaced: Appender): void {
    if (replaced instanceof JetStreamAppender && replaced.problem !== undefined) replaced.#rescuer = this
  }

  get problem(): string | undefined {
    return this.#publisher.problem
  }

  append(event: LogEvent): void {
    this.#publisher.add(storedEvent(event))
  }

  flush(): Promise<void> {
    return this.#publisher.flush()
  }

  /** A successor takes the queue over. That keeps the order, and lets a corrected password free what is held up. */
  async close(): Promise<void> {
    const publisher = this.#publisher
    const successor = this.#rescuer ?? latest.get(this.#key)
    const handsOver = this.#started && successor !== undefined && successor !== this && successor.#publisher.unused
    if (handsOver) {
      successor.#publisher.close()
      successor.#publisher = publisher
      publisher.redirect(successor.#destination, successor.#context)
    }
    if (latest.get(this.#key) === this) latest.delete(this.#key)
    await publisher.flush()
    if (!handsOver) publisher.close()
  }
}
