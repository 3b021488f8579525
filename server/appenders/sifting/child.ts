import { codeOf, messageOf } from '../../../core/errors.js'
import type { LogEvent } from '../../../core/event/event.js'
import type { Appender, AppenderContext, AppenderPlan, Sink } from '../../routing/appender.js'
import type { Lane } from '../file/lane.js'
import { Outage } from '../file/outage.js'
import type { Room, Tenant } from './room.js'

const NO_DESCRIPTORS = ['EMFILE', 'ENFILE']
/** Failures that no single value is to blame for, and that are waited out. Any other costs the value its events. */
const PASSING = [...NO_DESCRIPTORS, 'ENOSPC', 'EDQUOT', 'EIO', 'ETIMEDOUT']

/** What the children of one sifting appender have in common. */
export interface Family {
  readonly context: AppenderContext
  readonly room: Room
  /** Aborted when the process is about to end, so that no child opens a file any more. */
  readonly abandoned: AbortSignal
  planFor(value: string): AppenderPlan
  /** The child takes no more events, so the next one of its value needs a new child. */
  onSealed(child: Child): void
}

/** A `draining` child is on its way out but still takes events, so that a stuck value keeps its one sink. */
type State = 'waiting' | 'open' | 'draining' | 'sealed'

/** The nested appender of one value, from the first event that waits for it until it is closed. */
export class Child implements Sink, Tenant {
  readonly value: string
  /** Resolves once it has let go of everything. */
  readonly gone: Promise<void>
  expiresAt = Number.POSITIVE_INFINITY
  readonly #family: Family
  readonly #outage = new Outage()
  readonly #opened: Promise<void>
  #planFor: Family['planFor']
  /** The child of this value that a reload has replaced, until this one has opened. */
  #elder: Child | undefined
  #heirOpened: Promise<void> | undefined
  #state: State = 'waiting'
  #waiting: LogEvent[] = []
  #appender: Appender | undefined
  #delivered = 0
  #flushed = 0
  #lastFlush: Promise<void> | undefined
  #onRetired: (() => void) | undefined

  /** `turns` is shared by all children of this value, also across a reload, and keeps their events in order. */
  constructor(value: string, turns: Lane, family: Family) {
    this.value = value
    this.#family = family
    this.#planFor = family.planFor
    const retired = new Promise<void>((resolve) => {
      this.#onRetired = resolve
    })
    this.#opened = turns.run(() => this.#open())
    this.gone = this.#opened.then(async () => {
      if (this.#state !== 'sealed') await retired.then(() => this.#drain(turns))
      await this.#heirOpened
      await this.#discard()
    })
  }

  get problem(): string | undefined {
    return this.#appender?.problem ?? this.#outage.problem
  }

  /** An elder that cannot open uses our settings. One that is open stays so until our appender has met its own. */
  succeed(elder: Child): void {
    this.#elder = elder
    elder.#planFor = this.#planFor
    if (elder.#state !== 'waiting') elder.#heirOpened = this.#opened
  }

  append(event: LogEvent): void {
    if (this.#state === 'open') this.#family.room.used(this)
    if (this.#state === 'waiting') this.#waiting.push(event)
    else this.#deliver(event)
  }

  async flush(): Promise<void> {
    if (this.#state === 'waiting') await this.#opened
    await (this.#state === 'sealed' ? this.#lastFlush : this.#flushAppender())
  }

  /** Does nothing to a child that has yet to open. */
  retire(): void {
    if (this.#state !== 'open') return
    this.#state = 'draining'
    this.#family.room.closing(this)
    this.#onRetired?.()
  }

  async close(): Promise<void> {
    await this.#opened
    this.retire()
    await this.gone
  }

  /** Called once the family is abandoned. */
  async abandon(): Promise<number> {
    if (this.#state === 'waiting') return this.#waiting.length
    return (await this.#appender?.abandon?.()) ?? this.#delivered - this.#flushed
  }

  async #open(): Promise<void> {
    const { context, room, abandoned } = this.#family
    const target = `the file for "${this.value}"`
    const failure = await this.#outage
      .outlast(context.status, target, () => this.#tryToOpen(), abandoned)
      .catch(asError)
    const events = this.#waiting
    this.#waiting = []
    this.#elder = undefined
    if (failure || abandoned.aborted) {
      this.#seal()
      if (failure && !abandoned.aborted) context.dropped(events.length, 'undeliverable', failure.message)
      return
    }
    this.#state = 'open'
    for (const event of events) this.#deliver(event)
    room.opened(this)
  }

  /** Throws a failure that may pass, and gives one that will not. */
  async #tryToOpen(): Promise<Error | undefined> {
    const { context, room, abandoned } = this.#family
    for (;;) {
      await room.enter(this)
      try {
        abandoned.throwIfAborted()
        this.#appender = this.#planFor(this.value).open(context)
        await this.#appender.ready
        if (abandoned.aborted) return undefined
        this.#appender.start?.()
        const replaced = this.#elder ? this.#elder.#appender : undefined
        if (replaced) this.#appender.succeed?.(replaced)
        return undefined
      } catch (error) {
        const failure = asError(error)
        const code = codeOf(failure.cause) ?? ''
        if (!PASSING.includes(code)) return failure
        const othersMakeRoom = NO_DESCRIPTORS.includes(code) && room.shrink()
        await this.#discard()
        // Closing has waited for an open that timed out, so by now the disk answers again.
        if (!othersMakeRoom && code !== 'ETIMEDOUT') throw failure.cause
      }
    }
  }

  async #drain(turns: Lane): Promise<void> {
    await this.#flushAppender()
    this.#seal()
    this.#lastFlush = this.#flushAppender()
    turns.run(() => this.#lastFlush)
    await this.#lastFlush
  }

  #seal(): void {
    this.#state = 'sealed'
    this.#family.onSealed(this)
  }

  async #discard(): Promise<void> {
    await this.#appender?.close().catch((error) => this.#report('close', error))
    this.#appender = undefined
    this.#family.room.leave(this)
  }

  #deliver(event: LogEvent): void {
    try {
      this.#appender?.append(event)
      this.#delivered++
    } catch (error) {
      this.#family.context.dropped(1, 'appender_failed', messageOf(error))
    }
  }

  async #flushAppender(): Promise<void> {
    const delivered = this.#delivered
    if (delivered === this.#flushed) return
    await this.#appender?.flush().catch((error) => this.#report('flush', error))
    this.#flushed = Math.max(this.#flushed, delivered)
  }

  #report(action: string, error: unknown): void {
    this.#family.context.status.error(`cannot ${action} the appender for ${this.value}: ${messageOf(error)}`, 'E_WRITE')
  }
}

const asError = (error: unknown): Error => (error instanceof Error ? error : new Error(String(error)))
