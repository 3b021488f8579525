import type { LogEvent } from '../../core/event/event.js'

/** Turns events into text. */
export interface Layout {
  format(event: LogEvent): string
  /** The header is written each time a file is opened, and the footer before it is closed. Both are usually empty. */
  header(): string
  footer(): string
  readonly contentType: string
  /** Describes the output, so that `search` can parse it. Absent for a layout that `search` cannot parse. */
  readonly shape?: LayoutShape
  /** True if formatting keeps no state between events, so that several appenders can share the layout. */
  readonly isShareable?: boolean
}

/** A layout and a character set. An appender gathers a batch of text and turns it into bytes at once. */
export interface Encoder {
  readonly layout: Layout
  /** The character set by iconv-lite's name. Undefined for UTF-8. */
  readonly encoding?: string | undefined
  bytes(text: string): Buffer
  byteLength(text: string): number
  /** Encodes straight into a buffer that has room for three bytes per character. Returns the number of bytes. */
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

// What a layout puts into a file, as plain data from which `search` reads the file back.

export interface PatternShape {
  readonly kind: 'pattern'
  readonly pattern: string
  /** The words of `<conversionRule>`s, each with the built-in word that it stands for, or undefined for a plug-in. */
  readonly rules: ReadonlyMap<string, string | undefined>
}

export interface JsonEncoderShape {
  readonly kind: 'JsonEncoder'
  readonly has: Readonly<
    Record<'timestamp' | 'level' | 'threadName' | 'loggerName' | 'mdc' | 'message' | 'throwable' | 'peer', boolean>
  >
}

/** `LogstashEncoder`'s default `<timestampPattern>`. */
export const ISO_TIME = '[ISO_OFFSET_DATE_TIME]'

export interface LogstashShape {
  readonly kind: 'LogstashEncoder'
  /** The name of each member that is written, by its element in `<fieldNames>`. */
  readonly names: Readonly<Record<string, string>>
  /** The names of the class, method, file and line, if they are written inside the member `names.caller`. */
  readonly nestedCallerNames?: readonly string[] | undefined
  /** Other names that older files of the same configuration may have. */
  readonly formerNames?: Readonly<Record<string, string>> | undefined
  readonly timestampPattern: string
  readonly zone: string | undefined
  readonly shortensLoggers: boolean
  readonly withPeer: boolean
  readonly mdc: MdcSelection
}

/** Which keys of the MDC are written, and under which names. */
export interface MdcSelection {
  readonly enabled: boolean
  /** The keys to write. An empty list means every key. */
  readonly included: readonly string[]
  readonly excluded: readonly string[]
  readonly renamed: ReadonlyMap<string, string>
}

/** In the ECS format, a key with more dot-separated parts than this is not nested, because clients choose the keys. */
export const MAX_KEY_PARTS = 32

export interface StructuredShape {
  readonly kind: 'StructuredLogEncoder'
  readonly format: 'ecs' | 'logstash'
}

export type LayoutShape = PatternShape | JsonEncoderShape | LogstashShape | StructuredShape
