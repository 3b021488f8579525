import type { Status } from '../../core/status.js'
import type { Counters } from '../routing/counters.js'
import type { MessageReport } from './shared/report.js'
import { clip } from './tail/entry.js'

const KEPT = 50
const MAX_TEXT = 1000
/**
 * A count, size or duration with the word after it, as in "1 event" and "12 events". Digits in a name, a path or an
 * address are no quantity, since they tell one cause from another.
 */
const QUANTITY = /(?<=^|[ (])\d[\d,]*(?:\.\d+)? [a-z]+/gi

/** The server's latest warnings and errors. There is one entry for a cause, which shows its latest text. */
export class Messages {
  readonly #kept = new Map<string, MessageReport>()

  get latestFirst(): MessageReport[] {
    return [...this.#kept.values()].reverse()
  }

  /** `refusals` are left out: they have a list of their own, and any stranger could flush this one with them. */
  note({ time, level, origin, text, code }: Status, refusals: Counters['refusals'] | undefined): void {
    const original = text.replace(/ \(\d+ more like this\)$/, '')
    if (level === 'INFO' || refusals?.has(original)) return
    const key = `${origin}\n${original.replace(QUANTITY, '#')}`
    this.#kept.delete(key)
    this.#kept.set(key, { time, level, origin, text: clip(text, MAX_TEXT), code: code ?? null })
    if (this.#kept.size > KEPT) this.#kept.delete(this.#kept.keys().next().value as string)
  }
}
