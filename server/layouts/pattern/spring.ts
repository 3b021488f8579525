import { TlslogdError } from '../../../core/errors.js'
import { ANSI_COLOURS, type Colour, coloured } from './colours.js'
import { traceConverter } from './stack-trace.js'
import type { ConversionWord, NullableConverter, PatternScope } from './word.js'

const LEVEL_COLOURS: Colour = { ERROR: '31', WARN: '33', INFO: '32', DEBUG: '32', TRACE: '32' }
const COLOURS = new Map<string, Colour>([
  ['faint', '2'],
  ...ANSI_COLOURS.flatMap((hue, index): [string, string][] => [
    [hue, `3${index}`],
    [`bright_${hue}`, `9${index}`],
  ]),
])

/** Reads a property from the sender's logger context, or else from the server's `-D` properties. */
export const propertyField =
  (name: string, scope: PatternScope): NullableConverter =>
  (event) =>
    event.context.properties.get(name) ?? scope.systemProperties.get(name) ?? null

const clr: ConversionWord = {
  title: 'Color',
  composite: true,
  make({ options: [name = ''], inner, scope, terminal }) {
    const mode = scope.systemProperties.get('spring.output.ansi.enabled')?.toLowerCase()
    const enabled = mode === 'always' || (terminal && mode !== 'never')
    return enabled ? coloured(COLOURS.get(name) ?? LEVEL_COLOURS, inner) : inner
  },
}

const spacedTrace = (title: string, packaging: boolean): ConversionWord => ({
  title,
  printsThrowable: true,
  make(use) {
    const trace = traceConverter(use, { packaging })
    return (event) => {
      const text = trace(event)
      return text && `\n${text}\n`
    }
  },
})

const esb: ConversionWord = {
  title: 'EnclosedInSquareBrackets',
  composite: true,
  make({ options: [name], inner, scope }) {
    const fallback = name === undefined ? undefined : propertyField(name, scope)
    return (event) => {
      const text = inner(event) || fallback?.(event)
      return text ? `[${text}] ` : ''
    }
  },
}

const correlationId: ConversionWord = {
  title: 'CorrelationId',
  make({ options }) {
    const keys = (options.length > 0 ? options : ['traceId(32)', 'spanId(16)']).map((option) => {
      const [, key, width] = /^(.+)\((\d{1,4})\)$/.exec(option) ?? []
      if (key !== undefined) return { key, width: Number(width) }
      throw new TlslogdError('E_PATTERN', `"${option}" must be an MDC key and a width, as in traceId(32)`)
    })
    return ({ mdc }) => {
      const separator = keys.some(({ key }) => mdc.get(key)) ? '-' : ' '
      return `[${keys.map(({ key, width }) => (mdc.get(key) ?? '').padEnd(width)).join(separator)}] `
    }
  },
}

const applicationName: ConversionWord = {
  title: 'ApplicationName',
  make({ scope }) {
    const name = propertyField('LOGGED_APPLICATION_NAME', scope)
    return (event) => name(event) ?? ''
  },
}

/** Spring Boot's words. Each title is that of its converter class, less "Converter". */
export const SPRING_WORDS: Readonly<Record<string, ConversionWord>> = {
  clr,
  wex: spacedTrace('WhitespaceThrowableProxy', false),
  wEx: spacedTrace('ExtendedWhitespaceThrowableProxy', true),
  esb,
  correlationId,
  applicationName,
}
