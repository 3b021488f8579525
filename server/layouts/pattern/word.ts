import type { LogEvent } from '../../../core/event/event.js'
import type { Evaluator } from '../../filters/filter.js'
import type { Settings } from '../../settings/settings.js'
import type { Converter, ConverterFactory, Layout } from '../layout.js'

/** The parts of the configuration that a pattern can refer to. */
export interface PatternScope {
  /** The `-D` properties. `%property` falls back on them, and never on environment variables. */
  readonly systemProperties: ReadonlyMap<string, string>
  /** `<configuration packagingData="true">`: the stack trace that a pattern gets by default is `%xEx`. */
  readonly packagingData: boolean
  /** Top-level `<evaluator>`s, by name. */
  readonly evaluators: ReadonlyMap<string, Evaluator>
  /** `<conversionRule>`s, by word: a plug-in, or a built-in word under another name. */
  readonly converters: ReadonlyMap<string, ConverterFactory | ConversionWord>
  /** Reads an `<encoder>` or `<layout>` if its class is a plug-in. */
  plugInLayout?(settings: Settings): Layout | undefined
}

/** A converter that may return null. Logback prints null as "null", or as empty text if a width is given. */
export type NullableConverter = (event: LogEvent) => string | null

/** A compiled piece of a pattern. */
export interface PatternPart {
  /** The name of this part's column in `HTMLLayout`. */
  readonly title: string
  /** The name that `%prefix` prints before this part. */
  readonly label: string | undefined
  /** Prints the part without padding or truncation, for `%prefix` and `HTMLLayout`. */
  readonly field: NullableConverter
  /** Prints the part padded and truncated to its width. Constant text is a string instead of a function. */
  readonly output: NullableConverter | string
  readonly printsThrowable: boolean
  readonly hasState: boolean
}

/** The options and surroundings of one occurrence of a conversion word in a pattern. */
export interface WordContext {
  readonly options: readonly string[]
  /** The pattern in the word's parentheses: `inner` prints all of it, and `parts` holds its pieces. */
  readonly inner: Converter
  readonly parts: readonly PatternPart[]
  readonly scope: PatternScope
  readonly terminal: boolean
  /** Reports a mistake that logback tolerates too. */
  warn(problem: string): void
}

export interface ConversionWord {
  readonly title: string | ((options: readonly string[]) => string)
  readonly label?: string | ((options: readonly string[]) => string | undefined)
  /** True if the word takes a pattern in parentheses. */
  readonly composite?: boolean
  /** True if the word prints or suppresses the stack trace, so that none is appended to the pattern. */
  readonly printsThrowable?: boolean
  /** True if the output may depend on earlier events, so that two appenders must not share the converter. */
  readonly hasState?: boolean
  make(context: WordContext): NullableConverter | string
}

export const parseInteger = (text: string): number | undefined => (/^[+-]?\d+$/.test(text) ? Number(text) : undefined)
