import type { LayoutShape } from '../layouts/layout.js'

/** Stands for the value in the paths of a sifting appender. A client's value cannot hold it. */
export const SIFTED_VALUE = '\ue000'

/** Where an appender keeps its events, and in which form. It is plain data, which another process can search from. */
export interface Storage {
  /** The absolute path of the file that is being written, unless the pattern names that too. */
  readonly file: string | undefined
  /** The `<fileNamePattern>`, made absolute. */
  readonly archives: string | undefined
  /** The indexes that a fixed window gives to its archives. */
  readonly window?: { readonly minIndex: number; readonly maxIndex: number } | undefined
  /** Undefined for a layout that cannot be read back. */
  readonly shape: LayoutShape | undefined
  /** By iconv-lite's name. Undefined for UTF-8. */
  readonly encoding: string | undefined
  /** Whether filters keep some events out. */
  readonly filtered?: boolean
  readonly sifted?: SiftingKey
}

/** What the value in a sifted file's name is. `name` is the MDC's key, or the field of the peer. */
export interface SiftingKey {
  readonly source: 'mdc' | 'peer' | 'context' | 'unknown'
  readonly name: string
  /** Where `source` is the peer: the value for a client that lacks the field. */
  readonly defaultValue?: string
}
