import { messageOf, TlslogdError } from '../../../core/errors.js'
import { suggest } from '../../../core/text/nearest.js'
import { bareLayout, type Converter, type ConverterFactory, type Layout } from '../layout.js'
import { harmlessEvent } from '../terminal.js'
import { type Conversion, located, type PatternNode, parsePattern, type Width } from './parse.js'
import { builtInName } from './rules.js'
import type { Field, Part, PatternScope, Word } from './word.js'
import { GROUP, OWN_WORDS, WORDS } from './words.js'

export type { PatternScope }

export interface PatternOptions {
  /** Escape the control sequences in whatever a client sent. */
  readonly terminal?: boolean | undefined
  /** End with the stack trace unless the pattern deals with it. True by default. */
  readonly implicitThrowable?: boolean | undefined
  /** Takes the mistakes that logback carries on from, such as `%logger{1.}`. Without it they are errors. */
  readonly warn?: ((problem: string) => void) | undefined
}

/** Compiles a pattern of logback's `PatternLayout`, or throws E_PATTERN with the column at fault. */
export function patternLayout(pattern: string, scope: PatternScope, options: PatternOptions = {}): Layout {
  const parts = patternParts(pattern, scope, options)
  if ((options.implicitThrowable ?? true) && !parts.some((part) => part.printsThrowable)) {
    parts.push(...patternParts(scope.packagingData ? '%xEx' : '%ex', PLAIN_SCOPE))
  }
  const format = joined(parts)
  return {
    ...bareLayout(options.terminal ? (event) => format(harmlessEvent(event)) : format),
    isShareable: !parts.some((part) => part.hasState),
    shape: {
      kind: 'pattern',
      pattern,
      rules: new Map(Array.from(scope.converters, ([word, rule]) => [word, builtInName(rule)])),
    },
  }
}

/** The outermost pieces of a pattern. */
export function patternParts(pattern: string, scope: PatternScope, options: PatternOptions = {}): Part[] {
  function compile(node: PatternNode): Part {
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
      options.warn(located(pattern, node.column, problem))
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
        output: node.width ? fitted(field, node.width) : made,
        printsThrowable: printsThrowable ?? parts.some((part) => part.printsThrowable),
        hasState: hasState ?? parts.some((part) => part.hasState),
      }
    } catch (cause) {
      if (!(cause instanceof TlslogdError)) throw cause
      throw new TlslogdError('E_PATTERN', located(pattern, node.column, cause.message), { cause })
    }
  }

  if (pattern === '') throw new TlslogdError('E_PATTERN', 'the pattern is empty; give one such as %d %level %msg%n')
  const isOurs = (word: string) => {
    const rule = scope.converters.get(word)
    return rule ? typeof rule === 'function' : OWN_WORDS.includes(word)
  }
  return parsePattern(pattern, isOurs).map(compile)
}

function wordOf({ word: name, children }: Conversion, scope: PatternScope): Word {
  if (name === '') return GROUP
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

const userWord = (name: string, factory: ConverterFactory, hasInner: boolean): Word => ({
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

function fitted(field: Field, { min, max }: Width): Converter {
  const [shortest, longest] = [Math.abs(min), Math.abs(max)]
  const spaces = ' '.repeat(shortest)
  return (event) => {
    const text = field(event) ?? ''
    if (text.length > longest) return max < 0 ? text.slice(0, longest) : text.slice(text.length - longest)
    if (text.length >= shortest) return text
    return min < 0 ? text + spaces.slice(text.length) : spaces.slice(text.length) + text
  }
}

/** Fixed text costs no call: it is gathered into the gaps between the fields. */
function joined(parts: readonly Part[]): Converter {
  const fields: Field[] = []
  const gaps = ['']
  for (const { output } of parts) {
    if (typeof output === 'string') gaps[fields.length] += output
    else gaps[fields.push(output)] = ''
  }
  return (event) => {
    let text = gaps[0] as string
    for (let index = 0; index < fields.length; index++) {
      text = text + (fields[index] as Field)(event) + gaps[index + 1]
    }
    return text
  }
}

/** For a pattern that no configuration surrounds. */
export const PLAIN_SCOPE: PatternScope = {
  systemProperties: new Map(),
  packagingData: false,
  evaluators: new Map(),
  converters: new Map(),
}
