// The elements that define variables or decide conditions. They act while the file is read, in its order.

import fs from 'node:fs'
import os from 'node:os'
import { TlslogdError } from '../../core/errors.js'
import { suggest } from '../../core/text/nearest.js'
import { compileDate } from '../../core/time/date/format.js'
import { attributeOf, type Element, isNamed } from './element.js'
import { classAdvice } from './settings.js'
import type { ConfigFiles } from './sources.js'
import type { Variables } from './variables.js'

export interface DirectiveContext {
  readonly variables: Variables
  readonly files: ConfigFiles
  /** Built-in replacements for resources that only a JVM's classpath has, by resource name. */
  readonly builtIn: ReadonlyMap<string, string>
  /** Decides an `<if condition="…">`. */
  evaluateCondition(source: string): boolean
}

type Directive = (element: Element, context: DirectiveContext) => void

const PROCESS_START = Date.now()

export const configError = (message: string): TlslogdError => new TlslogdError('E_CONFIG', message)

export function requiredAttribute(element: Element, name: string, example: string): string {
  const value = attributeOf(element, name)
  if (value) return value
  throw configError(`<${element.name}> needs the attribute ${name}, as in ${name}="${example}"`)
}

const childText = (element: Element, name: string, { variables }: DirectiveContext): string =>
  variables.expand(element.children.findLast((child) => isNamed(child, name))?.text ?? '')

/** The files that an element's `file`, `resource` or `url` attribute may mean. */
export function locationOf(element: Element, { variables, files }: DirectiveContext): string[] | undefined {
  for (const attribute of ['file', 'resource', 'url'] as const) {
    const location = attributeOf(element, attribute)
    if (location) return files.candidates(attribute, variables.expand(location))
  }
  return undefined
}

export const isOptional = (element: Element): boolean => attributeOf(element, 'optional')?.toLowerCase() === 'true'

export const notFound = (candidates: readonly string[]): TlslogdError =>
  configError(`there is no file ${candidates.join(' or ')}; mend the path, or add optional="true"`)

function scopeOf(element: Element): string {
  const scope = attributeOf(element, 'scope')?.toLowerCase() ?? 'local'
  const scopes = ['local', 'context', 'system']
  if (!scopes.includes(scope)) throw configError(`"${scope}" is no scope${suggest(scope, scopes)}`)
  return scope
}

const property: Directive = (element, context) => {
  const candidates = locationOf(element, context)
  if (!candidates) {
    const name = requiredAttribute(element, 'name', 'LOG_DIR')
    const value = attributeOf(element, 'value') ?? element.children.find((child) => isNamed(child, 'value'))?.text
    if (value === undefined) throw configError(`the property ${name} needs a value, as in value="logs"`)
    context.variables.define(name, value, scopeOf(element))
    return
  }
  const found = context.files.first(candidates)
  if (!found && !isOptional(element)) throw notFound(candidates)
  for (const [name, value] of parseProperties(found?.text ?? '')) {
    context.variables.define(name, value.trim(), scopeOf(element))
  }
}

const timestamp: Directive = (element, { variables }) => {
  const key = requiredAttribute(element, 'key', 'started')
  const pattern = variables.expand(requiredAttribute(element, 'datePattern', "yyyyMMdd'T'HHmmss"))
  const atBirth = attributeOf(element, 'timeReference')?.toLowerCase() === 'contextbirth'
  const text = compileDate(pattern)(atBirth ? PROCESS_START : variables.stampTime)
  variables.stamps.set(text, pattern)
  variables.define(key, text, scopeOf(element))
}

const springProperty: Directive = (element, { variables }) => {
  const value = variables.lookup(requiredAttribute(element, 'source', 'spring.application.name'))
  const chosen = value ?? attributeOf(element, 'defaultValue')
  if (chosen !== undefined) variables.define(requiredAttribute(element, 'name', 'APP'), chosen, scopeOf(element))
}

type ByClass<T> = Record<string, (element: Element, context: DirectiveContext) => T>

const DEFINERS: ByClass<string | boolean> = {
  CanonicalHostNamePropertyDefiner: () => os.hostname(),
  FileExistsPropertyDefiner: (element, context) => fs.existsSync(childText(element, 'path', context)),
  ResourceExistsPropertyDefiner: (element, context) =>
    context.files.candidates('resource', childText(element, 'resource', context)).some(fs.existsSync),
}

const keyedValue = (element: Element, context: DirectiveContext) =>
  context.variables.lookup(childText(element, 'key', context))

const CONDITIONS: ByClass<boolean> = {
  // The expression is a subset of Java, except that a backslash in a string is not an escape.
  ExpressionPropertyCondition: (element, context) =>
    context.evaluateCondition(childText(element, 'expression', context).replaceAll('\\', '\\\\')),
  IsPropertyDefinedCondition: (element, context) => keyedValue(element, context) !== undefined,
  IsPropertyNullCondition: (element, context) => keyedValue(element, context) === undefined,
  PropertyEqualityCondition: (element, context) =>
    keyedValue(element, context) === childText(element, 'value', context),
}

function runClass<T>(table: ByClass<T>, element: Element, context: DirectiveContext): T {
  const className = requiredAttribute(element, 'class', Object.keys(table)[0] ?? '')
  const kind = className.split('.').at(-1) ?? ''
  const run = Object.hasOwn(table, kind) ? table[kind] : undefined
  if (!run)
    throw configError(
      `unknown <${element.name}> class ${className}${classAdvice(element.name, kind, Object.keys(table))}`,
    )
  return run(element, context)
}

/** The `<condition>` element that precedes an `<if>` from logback 1.5.20 on. */
export const conditionHolds = (condition: Element, context: DirectiveContext): boolean =>
  runClass(CONDITIONS, condition, context)

/** `<springProfile name="prod | staging">`, against `-Dspring.profiles.active`. */
export function isActiveProfile(element: Element, { variables }: DirectiveContext): boolean {
  const expression = variables.expand(requiredAttribute(element, 'name', 'production'))
  if (/[()]/.test(expression))
    throw configError('parentheses in a profile are not supported; nest <springProfile> instead')
  const listed = variables.lookup('spring.profiles.active') ?? variables.lookup('SPRING_PROFILES_ACTIVE')
  const active = (listed ?? 'default').split(',').map((name) => name.trim())
  const matches = (term: string) => active.includes(term.replace('!', '').trim()) !== term.includes('!')
  return expression.split(/[,|]/).some((all) => all.split('&').every(matches))
}

/**
 * Whether an element inside a component is a setting, although it may be named like a directive. JSON encoders have a
 * `<timestamp>` and a `<contextName>`, and some appenders a `<property>`, but without a directive's attributes.
 */
export function isSetting(element: Element): boolean {
  const has = (name: string) => attributeOf(element, name) !== undefined
  if (isNamed(element, 'timestamp')) return !has('key') || !has('datePattern')
  if (DIRECTIVES.get(element.name.toLowerCase()) === property) {
    const hasValue = has('value') || element.children.some((child) => isNamed(child, 'value'))
    return !(has('name') && hasValue) && !['file', 'resource', 'url'].some(has)
  }
  return Object.keys(element.attributes).length === 0 && !isNamed(element, 'if')
}

/** The directives, by element name in lower case. */
export const DIRECTIVES = new Map<string, Directive>([
  ['property', property],
  ['variable', property],
  ['substitutionproperty', property],
  ['timestamp', timestamp],
  ['springproperty', springProperty],
  [
    'define',
    (element, context) => {
      const name = requiredAttribute(element, 'name', 'HOST')
      context.variables.define(name, String(runClass(DEFINERS, element, context)), scopeOf(element))
    },
  ],
  [
    'contextname',
    (element, { variables }) => {
      variables.contextName = variables.expand(element.text)
    },
  ],
])

const ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r', f: '\f' }

const unescaped = (text: string): string =>
  text.replace(/\\(u[\da-fA-F]{4}|.)/gs, (_, code: string) =>
    code.length > 1 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  )

const endsInOddBackslashes = (line: string): boolean => line.replaceAll('\\\\', '').endsWith('\\')

/** Reads the format of `java.util.Properties`. */
export function parseProperties(text: string): [name: string, value: string][] {
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.replace(/^[ \t\f]+/, ''))
  const entries: [string, string][] = []
  for (let at = 0; at < lines.length; at++) {
    let line = lines[at] as string
    if (/^([#!]|$)/.test(line)) continue
    while (endsInOddBackslashes(line)) line = line.slice(0, -1) + (lines[++at] ?? '')
    const [, name = '', value = ''] = /^((?:\\.|[^\\=: \t\f])*)[ \t\f]*[=:]?[ \t\f]*(.*)$/s.exec(line) ?? []
    entries.push([unescaped(name), unescaped(value)])
  }
  return entries
}
