// The configuration language, which knows no component. xml.ts parses a file into `Element`s, and preprocessor.ts
// expands includes, conditions and variable definitions. Start at `Settings`, through which a component reads its
// element.
import { type ErrorCode, TlslogdError } from '../../core/errors.js'
import { RANK, type Threshold } from '../../core/event/level.js'
import { closestMatch, suggest } from '../../core/text/nearest.js'
import { parseDuration, parseSize } from '../../core/text/quantities.js'
import { attributeOf, childrenNamed, descendants, type Element } from './element.js'
import type { Problems } from './problems.js'
import { type Lookup, substitute } from './variables.js'

const KNOWN_PACKAGES =
  /^(?:ch\.qos\.logback|net\.logstash\.logback|org\.springframework\.boot\.logging|tlslogd)\.(?:\w+\.)*/

/**
 * A component's view of its element. A getter that finds a bad value reports an error and returns the fallback, so that
 * all errors are found in one run. The names that the component asks for are its schema: `reportUnknown` reports every
 * other name, and suggests the nearest known one.
 */
export class Settings {
  readonly element: Element
  readonly #problems: Problems
  readonly #lookup: Lookup
  readonly #asked = new Set<string>()
  readonly #nested = new Map<Element, Settings>()
  #strict = false
  #skipped = false
  #failed = false

  constructor(element: Element, problems: Problems, lookup: Lookup) {
    this.element = element
    this.#problems = problems
    this.#lookup = lookup
  }

  /** The element's own text, with variables filled in. */
  get value(): string {
    return this.#expand(this.element.text)
  }

  /** The `class` attribute, without its package if that is one of `KNOWN_PACKAGES`. */
  get kind(): string | undefined {
    return this.attribute('class')?.replace(KNOWN_PACKAGES, '')
  }

  attribute(name: string): string | undefined {
    const written = attributeOf(this.element, name)
    return written && this.#expand(written).trim()
  }

  /** Reports every attribute that is not among `names`. */
  allowAttributes(...names: string[]): void {
    for (const name of Object.keys(this.element.attributes)) {
      if (/^xmlns|:/.test(name) || names.some((known) => known.toLowerCase() === name.toLowerCase())) continue
      this.#warnOrError(`<${this.element.name}> has no attribute ${name}${suggest(name, names)}`)
    }
  }

  /** Whether an error has been reported for this element or for a nested element. */
  get failed(): boolean {
    for (const nested of this.#nested.values()) if (nested.failed) return true
    return this.#failed
  }

  /** The nested elements of any of these names, in the file's order. */
  children(...names: string[]): Settings[] {
    for (const name of names) this.#asked.add(name)
    return childrenNamed(this.element, names).map((child) => this.#view(child))
  }

  /** The last nested element of any of these names: in logback, too, the last one wins. */
  child(...names: string[]): Settings | undefined {
    const all = this.children(...names)
    const last = all.pop()
    for (const overridden of all) {
      overridden.skip()
      overridden.#warnOrError(`<${overridden.element.name}> is given again further down; keep one of them`)
    }
    return last
  }

  text(...names: string[]): string | undefined {
    return this.child(...names)?.value
  }

  /** The text of a required element. If it is missing, reports an error that shows `example`, and returns ''. */
  required(name: string, example: string): string {
    const child = this.child(name)
    if (!child?.element.text) this.error(`<${this.element.name}> needs <${name}>, as in <${name}>${example}</${name}>`)
    return child?.value ?? ''
  }

  boolean<F>(name: string, fallback: F): boolean | F {
    return this.parsed(name, parseBoolean, 'true or false') ?? fallback
  }

  integer<F>(name: string, fallback: F, min = 0, max = Number.MAX_SAFE_INTEGER): number | F {
    const parse = (text: string) =>
      /^[+-]?\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined
    const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`
    return this.parsed(name, parse, `a whole number ${range}`) ?? fallback
  }

  /** In bytes. */
  size<F>(name: string, fallback: F): number | F {
    return this.parsed(name, parseSize, 'a size such as 64 MB') ?? fallback
  }

  /** In milliseconds. */
  duration<F>(name: string, fallback: F): number | F {
    return this.parsed(name, parseDuration, 'a duration such as 30 seconds') ?? fallback
  }

  /** One of the choices, written in any letter case. */
  choice<T extends string, F>(name: string, choices: readonly T[], fallback: F): T | F {
    const parse = (text: string) => choices.find((choice) => choice.toLowerCase() === text.toLowerCase())
    return this.parsed(name, parse, `one of ${choices.join(', ')}`) ?? fallback
  }

  level<F>(name: string, fallback: F): Threshold | F {
    const child = this.child(name)
    return child?.parseLevel(child.value) ?? fallback
  }

  parseLevel(text: string): Threshold | undefined {
    const name = text.trim().toUpperCase()
    if (Object.hasOwn(RANK, name)) return name as Threshold
    if (name === 'FATAL') {
      this.warn('logback has no level FATAL; it is taken as ERROR')
      return 'ERROR'
    }
    this.error(`"${text}" is no level${suggest(name, Object.keys(RANK))}`)
    return undefined
  }

  /** A nested element's text as `parse` reads it; `expected` completes "must be …". */
  parsed<T>(name: string, parse: (text: string) => T | undefined, expected: string): T | undefined {
    const child = this.child(name)
    if (!child) return undefined
    const value = parse(child.value.trim())
    if (child.failed) return undefined
    if (value === undefined) child.error(`<${child.element.name}> must be ${expected}, not "${child.value}"`)
    return value
  }

  /** The table's entry for this element's class. `what` is the user's word for it, such as "appender". */
  pick<T>(table: Readonly<Record<string, T>>, what: string, defaultKind?: string): T | undefined {
    const kind = this.kind ?? defaultKind
    if (kind !== undefined && Object.hasOwn(table, kind)) return table[kind]
    const [{ name }, known] = [this.element, Object.keys(table)]
    if (kind === undefined) this.error(`<${name}> needs a class attribute${suggest('', known)}`)
    else this.error(`unknown ${what} class ${this.attribute('class')}${classAdvice(name, kind, known)}`)
    this.skip()
    return undefined
  }

  /** Accepts settings that mean nothing here, with a note on why. A masking setting is an error instead. */
  ignore(names: readonly string[], reason: string): void {
    for (const child of this.children(...names)) {
      child.skip()
      const text = `<${child.element.name}> has no effect: ${reason}`
      if (!child.#refuseMasking(text)) child.note(text)
    }
  }

  /** Warns that this element has no effect. A masking setting is an error instead. */
  unsupported(reason: string): void {
    this.skip()
    const text = `<${this.element.name}> has no effect: ${reason}`
    if (!this.#refuseMasking(text)) this.#warnOrError(text)
  }

  /** Marks a security setting: anything unknown in it, at any depth, is an error instead of a warning. */
  strict(): this {
    this.#strict = true
    for (const nested of this.#nested.values()) nested.strict()
    return this
  }

  /** Leaves this element's content unchecked. */
  skip(): void {
    this.#skipped = true
  }

  /** A fresh view of this element with additional variables, which may report to another `Problems`. */
  rebind(variables: ReadonlyMap<string, string>, problems = this.#problems): Settings {
    return new Settings(this.element, problems, (name) => variables.get(name) ?? this.#lookup(name))
  }

  /** A view of another element, with the same variables and `Problems`. */
  beside(element: Element): Settings {
    return new Settings(element, this.#problems, this.#lookup)
  }

  /** Runs `step`. If that throws a `TlslogdError`, reports it at this element's line and returns undefined. */
  attempt<T>(step: () => T): T | undefined {
    try {
      return step()
    } catch (error) {
      if (!(error instanceof TlslogdError)) throw error
      this.error(error.message, error.code)
      return undefined
    }
  }

  error(text: string, code?: ErrorCode, place = this.element.place): void {
    this.#failed = true
    this.#problems.error(place, text, code)
  }

  warn(text: string): void {
    this.#problems.add('WARN', this.element.place, text)
  }

  note(text: string): void {
    this.#problems.add('INFO', this.element.place, text)
  }

  /** Reports every nested element that nobody asked for. The loader calls it once, on the root. */
  reportUnknown(): void {
    if (this.#skipped) return
    // `<parameters needClientAuth="true"/>` must not pass for a setting that is in force.
    if (this.#strict) this.allowAttributes('class', 'name')
    for (const child of this.element.children) {
      const read = this.#nested.get(child)
      if (read) read.reportUnknown()
      else {
        const unknown = this.#view(child)
        const text = `<${this.element.name}> has no <${child.name}>${suggest(child.name, this.#asked)}`
        if (PROTECTIONS.includes(closestMatch(child.name, this.#asked) ?? '')) unknown.error(text)
        else if (!unknown.#refuseMasking(text)) unknown.#warnOrError(text)
      }
    }
  }

  /** Reports an error if this ignored element may be meant to mask a secret. Returns whether it did. */
  #refuseMasking(whyUnused: string): boolean {
    const error = maskingError(this.element)
    if (error) this.error(`${whyUnused}${whyUnused.endsWith('?') ? '' : '.'} ${error}`)
    return error !== undefined
  }

  #warnOrError(text: string): void {
    if (this.#strict) this.error(text)
    else this.warn(text)
  }

  #view(child: Element): Settings {
    const view = this.#nested.get(child) ?? new Settings(child, this.#problems, this.#lookup)
    view.#strict ||= this.#strict
    this.#nested.set(child, view)
    return view
  }

  #expand(text: string): string {
    if (this.element.literal || !text.includes('${')) return text
    const secret = /password$|token$|secret/i.test(this.element.name)
    return this.attempt(() => substitute(text, this.#lookup, secret)) ?? text
  }
}

export function parseBoolean(text: string): boolean | undefined {
  const word = text.trim().toLowerCase()
  return word === 'true' || word === 'false' ? word === 'true' : undefined
}

/** The elements whose class may be a plug-in, in lower case. */
const PLUGGABLE = ['appender', 'filter', 'turbofilter', 'conversionrule', 'encoder', 'layout', 'discriminator']

export const isPluggable = (elementName: string): boolean => PLUGGABLE.includes(elementName.toLowerCase())

/** The end of the error message for an unknown class, which says what to do about it. */
export function classAdvice(elementName: string, className: string, known: readonly string[]): string {
  const simpleName = className.split('.').at(-1) ?? ''
  const hint = suggest(simpleName, known)
  const remedy = isPluggable(elementName) ? 'write it as a plug-in (docs/guides/plug-ins.md) or remove it' : 'remove it'
  const advice = `Java classes do not run here, so ${remedy}`
  return closestMatch(simpleName, known) ? `; ${advice}${hint}` : `; ${advice}${hint.replace(/^; /, ', or ')}`
}

// Recognises settings that keep secrets out of a log, so that one that is not honoured stops the start.

/** The elements whose own name must not be misspelt either. */
const PROTECTIONS = ['redact', 'reader']
/** Words that the names of masking elements and classes use. */
const MASKING_NAME = /(?<!\bu|net)mask|redact|obfuscat|saniti[sz]|anonymi[sz]|censor|scrub|sensitiveData/i
/** The settings that choose which fields are written, with their likely misspellings. */
const FIELD_SELECTION = /^(?:in|ex)cluded?(?:Mdc|Key|Field)/i
const MASKING_WORD = /%[-.\d]*(?:replace|mask)/i
/** Of logstash-logback-encoder's own decorators, only the masking one changes a value. */
const LIBRARY_CLASS = /^net\.logstash\.logback\./

function mayMask(element: Element): boolean {
  const { name, text } = element
  const className = attributeOf(element, 'class') ?? ''
  // The element is <jsonGeneratorDecorator>, <jsonFactoryDecorator> or <decorator>, by version and by nesting.
  const isCustomDecorator = /decorator$/i.test(name) && !LIBRARY_CLASS.test(className)
  return (
    isCustomDecorator ||
    MASKING_NAME.test(`${name} ${className}`) ||
    FIELD_SELECTION.test(name) ||
    MASKING_WORD.test(text)
  )
}

/** The error for leaving `element` without effect, if the element or anything in it may be there to hide a secret. */
function maskingError(element: Element): string | undefined {
  const masking = [element, ...descendants(element)].find(mayMask)
  if (!masking) return undefined
  const className = attributeOf(masking, 'class')
  const setting = className ? `<${masking.name} class="${className}">` : `<${masking.name}>`
  const fix = "Remove it, and mask with %replace in an encoder's pattern, with <redact>, or in the sender"
  return `${setting} may be there to mask data and is not honoured, so secrets would be written. ${fix}`
}
