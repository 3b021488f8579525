import type { ErrorCode } from './errors.js'
import { escapeControls } from './text/escape.js'

export type StatusLevel = 'INFO' | 'WARN' | 'ERROR'

/** One of tlslogd's own messages, as opposed to an event that it carries. */
export interface Status {
  readonly time: number
  readonly level: StatusLevel
  readonly origin: string
  readonly text: string
  readonly code?: ErrorCode | undefined
}

/** Reports the status messages of one component. */
export interface Reporter {
  info(text: string): void
  /** Like `info`, but never summarised or withheld. Use it for a step that cannot be undone. */
  record?(text: string): void
  warn(text: string, code?: ErrorCode): void
  error(text: string, code?: ErrorCode): void
}

const REPEAT_WINDOW_MS = 60_000
/** How many distinct statuses are tracked. Higher levels get more, so that warnings cannot crowd out an error. */
const MAX_TRACKED: Record<StatusLevel, number> = { INFO: 500, WARN: 1500, ERROR: 2500 }
const MAX_TEXT_LENGTH = 4000

/** Emits statuses. Repeats of a status are counted, and reported as one summary a minute. */
export class StatusLog {
  readonly #emit: (status: Status) => void
  readonly #recent = new Map<string, { status: Status; repeats: number }>()
  #withheld = 0
  #timer: NodeJS.Timeout | undefined

  constructor(emit: (status: Status) => void) {
    this.#emit = emit
  }

  /** Returns a reporter that summarises repeats, since a client can cause any number of them. */
  reporter(origin: string): Reporter {
    const at = (level: StatusLevel) => (text: string, code?: ErrorCode) =>
      this.#count({ time: Date.now(), level, origin, text: text.slice(0, MAX_TEXT_LENGTH), code })
    const record = (text: string) => this.announce('INFO', origin, text)
    return { record, info: at('INFO'), warn: at('WARN'), error: at('ERROR') }
  }

  /** Emits a status even if it is a repeat. This is for output that the operator asked for, such as an audit line. */
  announce(level: StatusLevel, origin: string, text: string, code?: ErrorCode): void {
    this.#emit({ time: Date.now(), level, origin, text, code })
  }

  /** Emits the repeat counts gathered so far. A status that is still repeating stays suppressed. */
  summarise(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    for (const [key, entry] of this.#recent) {
      const { level, origin, text, code } = entry.status
      if (entry.repeats === 0) this.#recent.delete(key)
      else this.announce(level, origin, `${text} (${entry.repeats} more like this)`, code)
      entry.repeats = 0
    }
    if (this.#withheld > 0) this.announce('WARN', 'tlslogd', `${this.#withheld} further statuses were not shown`)
    this.#withheld = 0
    if (this.#recent.size > 0) this.#openWindow()
  }

  #count(status: Status): void {
    const key = `${status.origin}\n${status.text}`
    const seen = this.#recent.get(key)
    if (seen) seen.repeats++
    else if (this.#recent.size >= MAX_TRACKED[status.level]) this.#withheld++
    else {
      this.#recent.set(key, { status, repeats: 0 })
      this.#emit(status)
    }
    this.#openWindow()
  }

  #openWindow(): void {
    this.#timer ??= setTimeout(() => this.summarise(), REPEAT_WINDOW_MS).unref()
  }
}

/** Logback's form: `03:14:51,899 |-INFO in origin - text`. */
export function formatStatus({ time, level, origin, text, code }: Status): string {
  const date = new Date(time)
  const clock = `${date.toTimeString().slice(0, 8)},${String(date.getMilliseconds()).padStart(3, '0')}`
  return escapeControls(`${clock} |-${level} in ${origin} - ${text}${code ? ` [${code}]` : ''}`)
}
