// The `<pattern>` provider of a composite encoder: a JSON object whose strings are logback patterns.
import { TlslogdError } from '../../../core/errors.js'
import { afterString, membersIn, parseJson } from '../../../core/formats/json/members.js'
import { suggest } from '../../../core/text/nearest.js'
import type { Settings } from '../../settings/settings.js'
import type { Converter } from '../layout.js'
import { type PatternScope, patternLayout } from '../pattern/compile.js'
import type { ConversionWord } from '../pattern/word.js'
import type { MemberValue } from './logstash-members.js'
import { quoted } from './text.js'

const OPERATION = /^#(\w+)\{(.*)\}$/
const DOUBLE = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?(?=[df]?$)/i

/** The operations such as `#asLong{…}`, which convert a pattern's output to JSON, or to null if it does not parse. */
const OPERATIONS: Readonly<Record<string, (text: string) => string>> = {
  asLong(text) {
    const value = /^[+-]?\d{1,64}$/.test(text) ? BigInt(text) : undefined
    return value !== undefined && value === BigInt.asIntN(64, value) ? String(value) : 'null'
  },
  asDouble: (text) => doubleJson(Number(DOUBLE.exec(text.trim())?.[0])),
  asBoolean: (text) => (text === '' ? 'null' : String(/^(?:true|1|yes|y)$/i.test(text))),
  asJson: (text) => compactJson(text) ?? 'null',
  tryJson: (text) => compactJson(text) ?? (text.trim() === '' ? 'null' : quoted(text)),
  asNullIfEmpty: (text) => (text === '' ? 'null' : quoted(text)),
}

/** `%property` in a JSON template: it takes a `:-default`, and prints nothing for a missing property. */
const PROPERTY: ConversionWord = {
  title: 'Property',
  make({ options: [option = ''], scope }) {
    const [, name = option, fallback = ''] = /^(.+?):-(.*)$/.exec(option) ?? []
    return ({ context }) => context.properties.get(name) ?? scope.systemProperties.get(name) ?? fallback
  },
}

/** The members of the template, in its order. */
export function readTemplate(provider: Settings, outer: PatternScope): [name: string, value: MemberValue][] {
  const { systemProperties, packagingData, evaluators } = outer
  const converters = new Map([['property', PROPERTY], ...outer.converters])
  const scope = { systemProperties, packagingData, evaluators, converters }
  const omitsEmpty = provider.boolean('omitEmptyFields', false)
  const members = provider.parsed('pattern', membersIn, 'a JSON object such as {"level":"%level"}') ?? []

  function compilePattern(pattern: string): Converter {
    if (pattern === '') return () => ''
    return patternLayout(pattern, scope, { implicitThrowable: false, warn: (problem) => provider.warn(problem) }).format
  }

  function compileString(source: string): Converter {
    const [, name, pattern = source.replace(/^\\#/, '#')] = OPERATION.exec(source) ?? []
    const operation = name === undefined ? quoted : operationNamed(name)
    const print = compilePattern(pattern)
    return (event) => operation(print(event))
  }

  function compileNested(json: string): Converter {
    const pieces = [...jsonTokens(json)].map((token, at, tokens) => {
      const isPattern = token.startsWith('"') && tokens[at + 1] !== ':'
      return isPattern ? compileString(parseJson(token) as string) : () => token
    })
    return (event) => pieces.map((piece) => piece(event)).join('')
  }

  return members.map(([name, source, isJson]) => {
    const value = provider.attempt(() => (isJson ? compileNested(source) : compileString(source))) ?? (() => 'null')
    return [name, omitsEmpty ? (event) => withoutEmptyValues(value(event)) : value]
  })
}

function operationNamed(name: string): (text: string) => string {
  const operation = Object.hasOwn(OPERATIONS, name) ? OPERATIONS[name] : undefined
  if (operation) return operation
  const known = Object.keys(OPERATIONS).map((each) => `#${each}`)
  throw new TlslogdError('E_PATTERN', `unknown operation #${name}${suggest(`#${name}`, known)}`)
}

/** Formats a number as Java's `Double.toString` does. NaN and the infinities become null. */
function doubleJson(value: number): string {
  if (!Number.isFinite(value)) return 'null'
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0'
  const isPlain = Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7
  const [digits = '', exponent] = isPlain ? [String(value)] : value.toExponential().split(/e\+?/)
  return `${digits}${digits.includes('.') ? '' : '.0'}${exponent ? `E${exponent}` : ''}`
}

// Rewrites JSON as text, so that numbers keep their digits and no depth of nesting reaches the call stack.

const TOKEN = /\s*([{}[\],:"]|[^\s{}[\],:"]+)/y

/** The punctuation, strings and other scalars of a text that is valid JSON. */
function* jsonTokens(json: string): Generator<string> {
  for (let at = 0; ; ) {
    TOKEN.lastIndex = at
    const token = TOKEN.exec(json)?.[1]
    if (token === undefined) return
    const start = TOKEN.lastIndex - token.length
    at = token === '"' ? afterString(json, start) : TOKEN.lastIndex
    yield json.slice(start, at)
  }
}

/** The value on one line and with Java's escapes, or undefined if the text is no JSON. */
function compactJson(text: string): string | undefined {
  if (parseJson(text) === undefined) return undefined
  let json = ''
  for (const token of jsonTokens(text)) json += token.startsWith('"') ? quoted(parseJson(token) as string) : token
  return json
}

/** An array or object that is being read. */
interface Container {
  readonly opening: string
  /** The members that are kept, with commas between them. */
  content: string
  /** In an object, the key of the value that comes next, with its colon. */
  label: string
}

/** Removes nulls, empty strings, and containers that hold nothing else. Returns undefined if nothing is left. */
function withoutEmptyValues(json: string): string | undefined {
  const outer: Container[] = []
  let current: Container = { opening: '', content: '', label: '' }

  function add(value: string): void {
    if (value !== '') current.content += (current.content && ',') + current.label + value
    current.label = ''
  }

  for (const token of jsonTokens(json)) {
    if (token === ',' || token === ':') continue
    if (token === '{' || token === '[') {
      outer.push(current)
      current = { opening: token, content: '', label: '' }
    } else if (token === '}' || token === ']') {
      const { opening, content } = current
      current = outer.pop() as Container
      add(content && opening + content + token)
    } else if (current.opening === '{' && current.label === '') current.label = `${token}:`
    else add(token === 'null' || token === '""' ? '' : token)
  }
  return current.content || undefined
}
