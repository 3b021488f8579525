// Layouts turn an event into text, and encoders turn that text into bytes. Start at `readEncoder`, which picks a
// class from the tables below. The layouts themselves are in pattern/, json/ and markup.ts.
import { lazyLoader } from '../../core/lazy.js'
import type { Settings } from '../settings/settings.js'
import { type Charset, findCharset, UTF_8 } from './charset.js'
import { readJsonLayout } from './json/logback.js'
import { readLogstashLayout } from './json/logstash.js'
import { readDecorators } from './json/masking.js'
import { escapeSurrogates } from './json/text.js'
import { bareLayout, type Converter, type Encoder, type Layout } from './layout.js'
import { readHtmlLayout, readXmlLayout } from './markup.js'
import { EMPTY_SCOPE, type PatternScope, patternLayout } from './pattern/compile.js'
import { withEscapedOutput } from './terminal.js'

export interface LayoutOptions {
  /** The output goes to a terminal, so control sequences that a client sent must be escaped. */
  readonly terminal?: boolean | undefined
  /** The pattern of a `PatternLayout` that has no `<pattern>`. Without a default, that is an error. */
  readonly defaultPattern?: string | undefined
}

type PlainReader = (settings: Settings, scope: PatternScope) => Layout
type LayoutReader = (settings: Settings, scope: PatternScope, options: LayoutOptions) => Layout

const load = lazyLoader(import.meta.url)

const EXAMPLE_PATTERN = '%d %-5level %logger - %msg%n'

/** A placeholder for a layout with an error, so that the rest of the configuration can still be checked. */
const NO_LAYOUT = bareLayout(() => '')

/**
 * A SiftingAppender reads its nested appender again for each discriminator value. Values with the same pattern
 * share one compiled layout, and with it the caches of dates and logger names.
 */
const lastCompiled = new WeakMap<Settings['element'], { pattern: string; layout: Layout }>()

/** Reads an appender's `<encoder>`, or its bare `<layout>`. Errors are recorded in the settings, not thrown. */
export function readEncoder(appender: Settings, scope: PatternScope, options: LayoutOptions = {}): Encoder {
  const settings = appender.child('encoder', 'layout')
  if (!settings) {
    appender.error(`this appender needs an <encoder>, as in <encoder><pattern>${EXAMPLE_PATTERN}</pattern></encoder>`)
    return encoderOf(NO_LAYOUT)
  }
  if (settings.element.name.toLowerCase() === 'layout') return encoderOf(readLayout(settings, scope, options))
  const layout =
    readPlugIn(settings, scope, options) ??
    settings.pick(ENCODERS, 'encoder', 'PatternLayoutEncoder')?.(settings, scope, options) ??
    NO_LAYOUT
  // `<immediateFlush>` is accepted and has no effect, because every batch is written at once.
  settings.boolean('immediateFlush', true)
  return encoderOf(layout, settings.parsed('charset', findCharset, 'a character set such as UTF-8 or windows-1252'))
}

/** Reads a `<layout>`. Errors are recorded in the settings, not thrown. */
export function readLayout(settings: Settings, scope: PatternScope, options: LayoutOptions = {}): Layout {
  return (
    readPlugIn(settings, scope, options) ??
    settings.pick(LAYOUTS, 'layout', 'PatternLayout')?.(settings, scope, options) ??
    NO_LAYOUT
  )
}

function readPlugIn(settings: Settings, scope: PatternScope, { terminal }: LayoutOptions): Layout | undefined {
  const layout = scope.plugInLayout?.(settings)
  return layout && terminal ? withEscapedOutput(layout) : layout
}

function encoderOf(layout: Layout, { mark, ...charset }: Charset = UTF_8): Encoder {
  return { layout: mark ? { ...layout, header: () => mark + layout.header() } : layout, ...charset }
}

function readPatternLayout(settings: Settings, scope: PatternScope, options: LayoutOptions): Layout {
  const source = settings.child('pattern')
  const pattern = source?.value ?? options.defaultPattern
  const patternAsHeader = settings.boolean('outputPatternAsHeader', false)
  const frame = readHeaderAndFooter(settings, patternAsHeader ? `#logback.classic pattern: ${pattern}` : undefined)
  if (pattern === undefined) {
    settings.error(`<${settings.element.name}> needs <pattern>, as in <pattern>${EXAMPLE_PATTERN}</pattern>`)
    return NO_LAYOUT
  }
  return frame(compiledLayout(pattern, source ?? settings, scope, options))
}

function compiledLayout(pattern: string, source: Settings, scope: PatternScope, { terminal }: LayoutOptions): Layout {
  const last = lastCompiled.get(source.element)
  if (last?.pattern === pattern) return last.layout
  const warn = (problem: string) => source.warn(problem)
  const layout = source.attempt(() => patternLayout(pattern, scope, { terminal, warn })) ?? NO_LAYOUT
  if (layout.isShareable) lastCompiled.set(source.element, { pattern, layout })
  return layout
}

/** Returns a function that adds the header and footer to a layout. Logback puts a line feed after the header only. */
function readHeaderAndFooter(settings: Settings, patternHeader?: string): (layout: Layout) => Layout {
  const text = (name: string) => settings.text(name) ?? ''
  const presentation = text('presentationHeader')
  const header = text('fileHeader') + (patternHeader ?? presentation)
  const footer = text('presentationFooter') + text('fileFooter')
  if (!header && !footer) return (layout) => layout
  return (layout) => ({ ...layout, header: () => header && `${header}\n`, footer: () => footer })
}

const fixedPattern =
  (pattern: string): LayoutReader =>
  (settings, _scope, { terminal }) =>
    readHeaderAndFooter(settings)(patternLayout(pattern, EMPTY_SCOPE, { terminal }))

const terminalSafe =
  (read: PlainReader): LayoutReader =>
  (settings, scope, { terminal }) =>
    terminal ? withEscapedOutput(read(settings, scope)) : read(settings, scope)

/** What the encoders and layouts of logstash-logback-encoder have in common. */
const asLogstash = (read: PlainReader): LayoutReader =>
  terminalSafe((settings, scope) => {
    settings.ignore(['lineSeparator'], 'every event ends with a line feed')
    const layout = read(settings, scope)
    const format = readDecorators(settings).reduce<Converter>(
      (inner, mask) => (event) => mask(inner(event)),
      layout.format,
    )
    return { ...layout, format: (event) => escapeSurrogates(format(event)) }
  })

const readCompositeLayout: PlainReader = (settings, scope) =>
  load<typeof import('./json/composite.js')>('./json/composite.js').readCompositeLayout(settings, scope)

const readStructuredLayout: PlainReader = (settings, scope) =>
  load<typeof import('./json/structured.js')>('./json/structured.js').readStructuredLayout(settings, scope)

const LAYOUTS: Readonly<Record<string, LayoutReader>> = {
  PatternLayout: readPatternLayout,
  TTLLLayout: fixedPattern('%d{HH:mm:ss.SSS} [%thread] %level %logger -%kvp- %msg%n'),
  HTMLLayout: terminalSafe(readHtmlLayout),
  XMLLayout: terminalSafe(readXmlLayout),
  LogstashLayout: asLogstash(readLogstashLayout),
  LoggingEventCompositeJsonLayout: asLogstash(readCompositeLayout),
}

function readWrappedLayout(settings: Settings, scope: PatternScope, options: LayoutOptions): Layout {
  const layout = settings.child('layout')
  if (layout) return readLayout(layout, scope, options)
  settings.error('a LayoutWrappingEncoder needs a <layout>; add one, or leave the class out and give a <pattern>')
  return NO_LAYOUT
}

const ENCODERS: Readonly<Record<string, LayoutReader>> = {
  PatternLayoutEncoder: readPatternLayout,
  LayoutWrappingEncoder: readWrappedLayout,
  EchoEncoder: fixedPattern('[%level] %msg%n%nopex'),
  JsonEncoder: terminalSafe(readJsonLayout),
  LogstashEncoder: asLogstash(readLogstashLayout),
  LoggingEventCompositeJsonEncoder: asLogstash(readCompositeLayout),
  StructuredLogEncoder: terminalSafe(readStructuredLayout),
}
