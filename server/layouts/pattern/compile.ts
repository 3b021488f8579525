import { messageOf, TlslogdError } from '../../../core/errors.js'
import { suggest } from '../../../core/text/nearest.js'
import { bareLayout, type Converter, type ConverterFactory, type Layout } from '../layout.js'
import { escapedEvent } from '../terminal.js'
import { type Conversion, type PatternNode, parsePattern, type Width, withColumn } from './parse.js'
import type { ConversionWord, NullableConverter, PatternPart, PatternScope } from './word.js'
import { builtInName, EXTENSION_WORDS, GROUP_WORD, WORDS } from './words.js'

export type { PatternScope }

export interface PatternOptions {
  /** Escape the control sequences in whatever a client sent. */
  readonly terminal?: boolean | undefined
  /** Append the stack trace unless the pattern has a word such as `%ex` or `%nopex`. True by default. */
  readonly implicitThrowable?: boolean | undefined
  /** Receives the mistakes that logback tolerates, such as `%logger{1.}`. Without this callback they are thrown. */
  readonly warn?: ((problem: string) => void) | undefined
}

/** Compiles a pattern of logback's `PatternLayout`, or throws E_PATTERN with the column at fault. */
export function patternLayout(pattern: string, scope: PatternScope, options: PatternOptions = {}): Layout {
  const parts = patternParts(pattern, scope, options)
  if ((options.implicitThrowable ?? true) && !parts.some((part) => part.printsThrowable)) {
    parts.push(...patternParts(scope.packagingData ? '%xEx' : '%ex', EMPTY_SCOPE))
  }
  const format = joined(parts)
  return {
    ...bareLayout(options.terminal ? (event) => format(escapedEvent(event)) : format),
    isShareable: !parts.some((part) => part.hasState),
    shape: {
      kind: 'pattern',
      pattern,
      rules: new Map(Array.from(scope.converters, ([word, rule]) => [word, builtInName(rule)])),
    },
  }
}

/** Compiles each top-level literal and conversion of a pattern separately. */
export function patternParts(pattern: string, scope: PatternScope, options: PatternOptions = {}): PatternPart[] {
  function compile(node: PatternNode): PatternPart {
    if (typeof node === 'string') {
      return {
        title: 'Literal',
        label: undefined,
        field: () => node,
        output: node,
        printsThrowable: false,
        hasState: false,
      }
    }
    const parts = node.children?.map(compile) ?? []
    const warn = (problem: string) => {
      if (!options.warn) throw new TlslogdError('E_PATTERN', problem)
      options.warn(withColumn(pattern, node.column, problem))
    }
    if (node.swallowsPercent && options.warn)
      warn('as in logback, a % right after ) is plain text; put {} between them')
    try {
      const { title, label, make, printsThrowable, hasState } = wordOf(node, scope)
      const terminal = options.terminal ?? false
      const made = make({ options: node.options, inner: joined(parts), parts, scope, terminal, warn })
      const field = typeof made === 'string' ? () => made : made
      return {
        title: typeof title === 'function' ? title(node.options) : title,
        label: typeof label === 'function' ? label(node.options) : label,
        field,
        output: node.width ? withWidth(field, node.width) : made,
        printsThrowable: printsThrowable ?? parts.some((part) => part.printsThrowable),
        hasState: hasState ?? parts.some((part) => part.hasState),
      }
    } catch (cause) {
      if (!(cause instanceof TlslogdError)) throw cause
      throw new TlslogdError('E_PATTERN', withColumn(pattern, node.column, cause.message), { cause })
    }
  }

  if (pattern === '') throw new TlslogdError('E_PATTERN', 'the pattern is empty; give one such as %d %level %msg%n')
  const isExtension = (word: string) => {
    const rule = scope.converters.get(word)
    return rule ? typeof rule === 'function' : EXTENSION_WORDS.includes(word)
  }
  return parsePattern(pattern, isExtension).map(compile)
}

function wordOf({ word: name, children }: Conversion, scope: PatternScope): ConversionWord {
  if (name === '') return GROUP_WORD
  const rule = scope.converters.get(name)
  const word = typeof rule === 'function' ? userWord(name, rule, children !== undefined) : (rule ?? WORDS.get(name))
  if (!word) {
    const known = [...scope.converters.keys(), ...WORDS.keys()].map((each) => `%${each}`)
    throw new TlslogdError('E_PATTERN', `unknown conversion word %${name}${suggest(`%${name}`, known)}`)
  }
  if (children && !word.composite) {
    throw new TlslogdError(
      'E_PATTERN',
      `%${name} takes no pattern in parentheses; write \\( and \\) for the characters`,
    )
  }
  return word
}

const userWord = (name: string, factory: ConverterFactory, hasInner: boolean): ConversionWord => ({
  title: name,
  composite: true,
  hasState: true,
  make({ options, inner }) {
    try {
      return factory(options, hasInner ? inner : undefined)
    } catch (cause) {
      throw new TlslogdError('E_PATTERN', `the converter for %${name} failed: ${messageOf(cause)}`, { cause })
    }
  },
})

function withWidth(field: NullableConverter, { min, max }: Width): Converter {
  const [shortest, longest] = [Math.abs(min), Math.abs(max)]
  const spaces = ' '.repeat(shortest)
  return (event) => {
    const text = field(event) ?? ''
    if (text.length > longest) return max < 0 ? text.slice(0, longest) : text.slice(text.length - longest)
    if (text.length >= shortest) return text
    return min < 0 ? text + spaces.slice(text.length) : spaces.slice(text.length) + text
  }
}

/** Concatenates parts. Adjacent fixed text is joined beforehand, so that only the converters cost a call. */
function joined(parts: readonly PatternPart[]): Converter {
  const fields: NullableConverter[] = []
  const literals = ['']
  for (const { output } of parts) {
    if (typeof output === 'string') literals[fields.length] += output
    else literals[fields.push(output)] = ''
  }
  return (event) => {
    let text = literals[0] as string
    for (let index = 0; index < fields.length; index++) {
      text = text + (fields[index] as NullableConverter)(event) + literals[index + 1]
    }
    return text
  }
}

/** The scope of a pattern that is not part of a configuration, such as the value of `--pattern`. */
export const EMPTY_SCOPE: PatternScope = {
  systemProperties: new Map(),
  packagingData: false,
  evaluators: new Map(),
  converters: new Map(),
}
