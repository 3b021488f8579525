import type { LogEvent } from '../../core/event/event.js'
import type { LayoutShape } from './shape.js'

/** Turns events into text. */
export interface Layout {
  format(event: LogEvent): string
  /** Written each time a file is opened, and before it is closed. Empty for most layouts. */
  header(): string
  footer(): string
  readonly contentType: string
  /** Absent for a layout that `search` cannot read back. */
  readonly shape?: LayoutShape
  /** Set where an event's text depends on no earlier event, so that several appenders can use the one layout. */
  readonly isShareable?: boolean
}

/** A layout and a character set. An appender gathers a batch of text and turns it into bytes at once. */
export interface Encoder {
  readonly layout: Layout
  /** The character set by iconv-lite's name. Undefined for UTF-8. */
  readonly encoding?: string | undefined
  bytes(text: string): Buffer
  byteLength(text: string): number
  /** A short cut past `bytes`, for a buffer with room for three bytes a character. Gives the number of bytes. */
  readonly writeInto?: ((text: string, buffer: Buffer, at: number) => number) | undefined
}

/** What one conversion word prints for an event. */
export type Converter = (event: LogEvent) => string

/** Makes a converter from `%word(inner){options}`; `inner` is there only where the pattern has the parentheses. */
export type ConverterFactory = (options: readonly string[], inner: Converter | undefined) => Converter

/** A layout with no header or footer. */
export const bareLayout = (format: Converter, contentType = 'text/plain'): Layout => ({
  format,
  header: () => '',
  footer: () => '',
  contentType,
})
