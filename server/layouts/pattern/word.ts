import type { LogEvent } from '../../../core/event/event.js'
import type { Evaluator } from '../../filters/filter.js'
import type { Settings } from '../../settings/settings.js'
import type { Converter, ConverterFactory, Layout } from '../layout.js'

/** What a pattern may ask of the configuration around it. */
export interface PatternScope {
  /** `-D` properties. These, unlike the environment, are what `%property` falls back on. */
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

/** A converter that may have no value. Logback prints that as "null", but as nothing where a width is given. */
export type NullableConverter = (event: LogEvent) => string | null

/** A compiled piece of a pattern. */
export interface PatternPart {
  /** Its column's name in `HTMLLayout`. */
  readonly title: string
  /** What `%prefix` puts before it. */
  readonly label: string | undefined
  /** Without its width, as `%prefix` and `HTMLLayout` print it. */
  readonly field: NullableConverter
  /** With its width. Text that never changes is a string. */
  readonly output: NullableConverter | string
  readonly printsThrowable: boolean
  readonly hasState: boolean
}

/** One use of a word in a pattern. */
export interface WordContext {
  readonly options: readonly string[]
  /** What is in its parentheses, joined and piece by piece. */
  readonly inner: Converter
  readonly parts: readonly PatternPart[]
  readonly scope: PatternScope
  readonly terminal: boolean
  /** Reports a mistake that logback, too, carries on from. */
  warn(problem: string): void
}

export interface ConversionWord {
  readonly title: string | ((options: readonly string[]) => string)
  readonly label?: string | ((options: readonly string[]) => string | undefined)
  /** It takes a pattern in parentheses. */
  readonly composite?: boolean
  /** It stands for the stack trace, so that none is added at the end. */
  readonly printsThrowable?: boolean
  /** What it prints may depend on the events before, so two appenders must not share it. */
  readonly hasState?: boolean
  make(context: WordContext): NullableConverter | string
}

export const parseInteger = (text: string): number | undefined => (/^[+-]?\d+$/.test(text) ? Number(text) : undefined)
