import os from 'node:os'
import path from 'node:path'
import { TlslogdError } from '../../core/errors.js'
import { applicationProperty, springSystemProperties } from './spring-properties.js'

/** The properties that a JVM sets by itself, and that configurations rely on. */
const JVM_PROPERTIES = new Map<string, () => string>([
  ['user.home', os.homedir],
  ['user.dir', process.cwd],
  ['user.name', () => process.env.USER ?? process.env.USERNAME ?? String(process.getuid?.())],
  ['java.io.tmpdir', os.tmpdir],
  ['os.name', os.type],
  ['file.separator', () => path.sep],
  ['path.separator', () => path.delimiter],
  ['line.separator', () => os.EOL],
  ['PID', () => String(process.pid)],
])

const MAX_RECORDED = 10_000

/** The variables of a configuration, looked up in logback's order: local, context, `-D`, environment. */
export class Variables {
  contextName = 'default'
  /** The `-D` properties, and those that Spring Boot makes of them and of the environment. */
  readonly system = new Map<string, string>()
  readonly stampTime: number
  /** The text of each `<timestamp>`, with its date pattern. */
  readonly stamps = new Map<string, string>()
  /** What `${PID}` gave, if it was looked up. */
  processId: string | undefined
  readonly #givenSystem: Map<string, string>
  readonly #local = new Map<string, string>()
  readonly #context = new Map<string, string>()
  /** Definitions further down the file, for an `<include>` or `<if>` that comes before them. */
  readonly #declaredAhead = new Map<string, string>()
  readonly #used = new Map<string, string | undefined>()

  constructor(systemProperties: ReadonlyMap<string, string>, stampTime = Date.now()) {
    this.stampTime = stampTime
    this.#givenSystem = new Map(systemProperties)
    this.#fillSystem()
  }

  #fillSystem(): void {
    this.system.clear()
    for (const [name, value] of [...this.#givenSystem, ...springSystemProperties(this.#givenSystem)])
      this.system.set(name, value)
  }

  readonly lookup: Lookup = (name) => {
    const value = this.#find(name)
    if (name === 'PID') this.processId = value
    // The record is bounded, since a sifting appender keeps looking up names that may contain a client's text.
    if (this.#used.size < MAX_RECORDED) this.#used.set(name, value)
    return value
  }

  /** What `System.getProperty` gives: a `-D` property, or one that a JVM sets by itself. */
  readonly systemProperty: Lookup = (name) => this.system.get(name) ?? JVM_PROPERTIES.get(name)?.()

  /** The variables that were looked up since the last call, with their values. */
  takeUsed(): [string, string | undefined][] {
    const used = [...this.#used]
    this.#used.clear()
    return used
  }

  #find(name: string): string | undefined {
    const own = this.#local.get(name) ?? this.#context.get(name)
    if (own !== undefined) return own
    if (name === 'CONTEXT_NAME') return this.contextName
    if (name === 'HOSTNAME') return this.system.get(name) ?? os.hostname()
    return (
      this.system.get(name) ??
      applicationProperty(name, this.system) ??
      (Object.hasOwn(process.env, name) ? process.env[name] : JVM_PROPERTIES.get(name)?.())
    )
  }

  /** Expands the value now, so that it may use the name's earlier value. If that fails, it is expanded on use. */
  define(name: string, value: string, scope = 'local'): void {
    const table = { context: this.#context, system: this.#givenSystem }[scope.toLowerCase()] ?? this.#local
    table.set(name, this.#trySubstitute(value) ?? value)
    if (table === this.#givenSystem) this.#fillSystem()
  }

  declareAhead(name: string, value: string): void {
    if (!this.#declaredAhead.has(name)) this.#declaredAhead.set(name, value)
  }

  expand(text: string): string {
    return this.#trySubstitute(text) ?? substitute(text, (name) => this.lookup(name) ?? this.#declaredAhead.get(name))
  }

  #trySubstitute(text: string): string | undefined {
    try {
      return substitute(text, this.lookup)
    } catch (error) {
      if (error instanceof TlslogdError) return undefined
      throw error
    }
  }
}

export type Lookup = (name: string) => string | undefined

const MAX_DEPTH = 64
const MAX_STEPS = 100_000
const MAX_LENGTH = 2 ** 20

/** Expands `${name}` and `${name:-default}` recursively. With `secret`, no part of a value appears in an error. */
export function substitute(text: string, lookup: Lookup, secret = false): string {
  let steps = 0

  function expand(source: string, within: readonly string[], depth: number): string {
    let result = ''
    let from = 0
    for (let start = source.indexOf('${'); start >= 0; start = source.indexOf('${', from)) {
      if (depth > MAX_DEPTH || ++steps > MAX_STEPS || result.length > MAX_LENGTH) {
        throw failure('the variables here nest too deeply or expand to too much text; simplify them')
      }
      const { name, fallback, end } = scanVariable(source, start)
      result += source.slice(from, start) + resolve(expand(name, within, depth + 1), fallback, within, depth + 1)
      from = end
    }
    return result + source.slice(from)
  }

  function resolve(name: string, fallback: string | undefined, within: readonly string[], depth: number): string {
    if (within.includes(name)) {
      throw failure(`the variable ${name} is defined by itself (${[...within, name].join(' > ')}); give it a value`)
    }
    const value = lookup(name)
    if (value !== undefined) return expand(value, [...within, name], depth)
    if (fallback !== undefined) return expand(fallback, within, depth)
    if (secret && within.length > 0) {
      throw failure(`the value of ${within[0]} holds a variable that is not defined; define it, or use <passwordFile>`)
    }
    throw failure(
      `the variable ${name} is not defined; set it with <property>, -D${name}=… or the environment, ` +
        `or give a default: \${${name}:-value}`,
    )
  }

  return expand(text, [], 0)
}

/** Braces pair up inside a variable, so that a default can be a pattern such as `%d{HH:mm}`. */
function scanVariable(source: string, start: number): { name: string; fallback: string | undefined; end: number } {
  let separator = -1
  for (let at = start + 2, open = 1; at < source.length; at++) {
    if (source[at] === '{') open++
    else if (open === 1 && separator < 0 && source.startsWith(':-', at)) separator = at
    else if (source[at] === '}' && --open === 0) {
      const name = source.slice(start + 2, separator < 0 ? at : separator)
      return { name, fallback: separator < 0 ? undefined : source.slice(separator + 2, at), end: at + 1 }
    }
  }
  // The error does not quote the text, which may be a password.
  throw failure('a "${" has no closing "}"; add it')
}

const failure = (message: string): TlslogdError => new TlslogdError('E_VARIABLE', message)
