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
    Record<'timestamp' | 'level' | 'loggerName' | 'mdc' | 'message' | 'throwable' | 'peer', boolean>
  >
}

/** `LogstashEncoder`'s default `<timestampPattern>`. */
export const ISO_TIME = '[ISO_OFFSET_DATE_TIME]'

export interface LogstashShape {
  readonly kind: 'LogstashEncoder'
  /** The name of each member that is written, by its element in `<fieldNames>`. */
  readonly names: Readonly<Record<string, string>>
  readonly timestampPattern: string
  readonly zone: string | undefined
  readonly shortensLoggers: boolean
  readonly withPeer: boolean
  readonly mdc: MdcSelection
}

/** Which keys of the MDC are written, and under which names. */
export interface MdcSelection {
  readonly enabled: boolean
  /** Empty for all. */
  readonly included: readonly string[]
  readonly excluded: readonly string[]
  readonly renamed: ReadonlyMap<string, string>
}

export interface StructuredShape {
  readonly kind: 'StructuredLogEncoder'
  readonly format: 'ecs' | 'logstash'
}

export type LayoutShape = PatternShape | JsonEncoderShape | LogstashShape | StructuredShape
