// Tells an event's copy in another appender's files from another event, by all that their layouts have in common.
import type { LogEvent } from '../../core/event/event.js'
import { formattedMessage } from '../../core/event/event.js'
import { MINUTE_MS, SECOND_MS } from '../../core/time/units.js'
import type { Need } from './records/layout.js'
import type { Choice } from './shelves.js'
import type { SortedRow } from './sorter.js'

const MESSAGE_LENGTH = 200
/** A layout may escape a control or a backslash, and another charset may lack any character but those of ASCII. */
const UNLIKE = /[\p{C}\p{Zl}\p{Zp}\\\ufffd]/u
const UNLIKE_IN_CHARSETS = /[^ -[\]-~]/

export class Copies {
  /** How many copies of one event there may be. */
  readonly most: number
  readonly #parts: ((event: LogEvent) => string)[]
  /** For each appender, the coarsest unit that all its times are multiples of, since a layout may round them down. */
  readonly #units: number[] = []

  constructor(read: Choice['read']) {
    const unlike = read.some(({ shelf }) => shelf.storage.encoding) ? UNLIKE_IN_CHARSETS : UNLIKE
    const parts: [Need, (event: LogEvent) => string][] = [
      ['level', ({ level }) => level],
      // A shortened name keeps its last part.
      ['logger', ({ loggerName }) => loggerName.slice(loggerName.lastIndexOf('.') + 1)],
      ['text', (event) => (formattedMessage(event) ?? '').slice(0, MESSAGE_LENGTH).split(unlike, 1).join('').trim()],
    ]
    this.most = read.length
    this.#parts = parts.filter(([need]) => read.every(({ layout }) => !layout.lacks(need))).map(([, part]) => part)
  }

  /** Takes note of an event that was found, and gives the digest that its copies have too. */
  note(event: LogEvent, source: number): number {
    let unit = this.#units[source] ?? MINUTE_MS
    while (unit > 1 && event.timestamp % unit !== 0) unit = Math.min(unit / 10, SECOND_MS)
    this.#units[source] = unit
    const text = this.#parts.map((part) => part(event)).join('\n')
    let digest = 0
    for (let at = 0; at < text.length; at++) digest = Math.imul(digest ^ text.charCodeAt(at), 0x01000193)
    return digest
  }

  /** Within each unit of time, an event is given as often as the one appender has it that has it most often. */
  *without(rows: Iterable<SortedRow>): Generator<SortedRow> {
    const unit = this.#units.reduce((one, other) => Math.max(one, other), 1)
    const counts = new Map<number, number[]>()
    let moment = Number.NaN
    for (const row of rows) {
      if (Math.floor(row.time / unit) !== moment) counts.clear()
      moment = Math.floor(row.time / unit)
      const bySource = counts.get(row.digest) ?? []
      const own = bySource[row.source] ?? 0
      if (bySource.every((count) => count <= own)) yield row
      bySource[row.source] = own + 1
      counts.set(row.digest, bySource)
    }
  }
}
