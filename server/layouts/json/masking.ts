// logstash-logback-encoder's `MaskingJsonGeneratorDecorator`, applied to a finished line of JSON.
import { afterString } from '../../../core/formats/json/members.js'
import { javaReplacer } from '../../../core/text/java-regexp.js'
import type { Settings } from '../../settings/settings.js'
import { quoted } from './text.js'

type Rewrite = (text: string) => string

interface PathMask {
  readonly isAbsolute: boolean
  /** Each is a member's name, an array's index or `*`. */
  readonly steps: readonly string[]
  readonly mask: string
}

const DEFAULT_MASK = '****'

/** Reads the decorators of an encoder, or of a composite decorator. Returns their rewrites in the order to apply. */
export function readDecorators(parent: Settings): Rewrite[] {
  // The element is <jsonGeneratorDecorator> up to version 8, and <decorator> from 9 on and in a composite.
  const rewrites = parent.children('jsonGeneratorDecorator', 'decorator').map((settings) => {
    if (settings.kind === 'MaskingJsonGeneratorDecorator') return [readMasking(settings.strict())]
    if (settings.kind === 'CompositeJsonGeneratorDecorator') return readDecorators(settings)
    settings.unsupported('of the decorators, only MaskingJsonGeneratorDecorator is supported')
    return []
  })
  // Each decorator wraps those before it, so the last one sees a value first.
  return rewrites.reverse().flat()
}

function readMasking(decorator: Settings): Rewrite {
  const defaultMask = decorator.text('defaultMask') || DEFAULT_MASK
  const groups = (name: string) => [
    { group: decorator, mask: defaultMask },
    ...decorator.children(name).map((group) => {
      group.allowAttributes()
      return { group, mask: group.text('mask') || DEFAULT_MASK }
    }),
  ]
  const paths = groups('pathMask').flatMap(({ group, mask }) =>
    readItems(group, 'path', (path, settings) => {
      if (/^\/*$/.test(path)) settings.error('a <path> needs a name, as in password or /request/headers/cookie')
      const steps = path.replace(/^\/|\/+$/g, '').split('/')
      return { isAbsolute: path.startsWith('/'), steps: steps.map(unescapeStep), mask }
    }),
  )
  const values = groups('valueMask').flatMap(({ group, mask }) =>
    readItems(group, 'value', (source, settings) => {
      if (source === '') settings.error(String.raw`a <value> needs a regular expression, as in \d{16}`)
      return settings.attempt(() => javaReplacer(source, mask)) ?? String
    }),
  )
  // Where several paths fit a member, the library prefers one that is a bare name.
  const isName = ({ isAbsolute, steps }: PathMask) => !isAbsolute && steps.length === 1 && !steps[0]?.includes('*')
  paths.sort((one, other) => Number(isName(other)) - Number(isName(one)))
  return (line) => maskLine(line, paths, values)
}

/** Reads each `<NAME>`, and each item of a `<NAMEs>`, which commas separate unless they have a backslash before them. */
function readItems<T>(group: Settings, name: string, read: (text: string, settings: Settings) => T): T[] {
  return group.children(name, `${name}s`).flatMap((settings) => {
    if (settings.element.name.length === name.length) return [read(settings.value, settings)]
    const items = settings.value.split(/(?<!\\),/).map((item) => item.replaceAll('\\,', ',').trim())
    return items.filter((item) => item !== '').map((item) => read(item, settings))
  })
}

/** The escapes of a JSON pointer. */
const unescapeStep = (step: string): string => step.replaceAll('~1', '/').replaceAll('~0', '~')

/** For each open object the name of its current member, and for each open array the index of its current element. */
type Position = (string | number)[]

function fits({ isAbsolute, steps }: PathMask, position: Position): boolean {
  const above = position.length - steps.length
  if (isAbsolute ? above !== 0 : above < 0) return false
  return steps.every((step, at) => step === '*' || step === String(position[above + at]))
}

/** A path masks a member's whole value, of any type. The value masks rewrite every other string, one after another. */
function maskLine(line: string, paths: readonly PathMask[], values: readonly Rewrite[]): string {
  const position: Position = []
  let [masked, done, expectsName] = ['', 0, false]
  for (let at = 0; at < line.length; at++) {
    const [character, top] = [line[at], position.length - 1]
    if (character === '{' || character === '[') {
      expectsName = character === '{'
      position.push(expectsName ? '' : 0)
    } else if (character === '}' || character === ']') position.pop()
    else if (character === ',') {
      const current = position[top]
      expectsName = typeof current === 'string'
      if (typeof current === 'number') position[top] = current + 1
    } else if (character === '"') {
      let [start, end] = [at, endOfString(line, at)]
      const token = line.slice(start, end)
      const text: string = token.includes('\\') ? JSON.parse(token) : token.slice(1, -1)
      let replacement: string | undefined
      if (expectsName) {
        position[top] = text
        replacement = paths.find((path) => fits(path, position))?.mask
        start = line.indexOf(':', end) + 1
        if (replacement !== undefined) end = endOfValue(line, start)
      } else {
        const rewritten = values.reduce((value, rewrite) => rewrite(value), text)
        if (rewritten !== text) replacement = rewritten
      }
      if (replacement !== undefined) [masked, done] = [masked + line.slice(done, start) + quoted(replacement), end]
      expectsName = false
      at = end - 1
    }
  }
  return masked + line.slice(done)
}

const endOfString = (line: string, start: number): number => Math.max(start + 1, afterString(line, start))

/** The offset of the comma or brace that ends a member's value. */
function endOfValue(line: string, start: number): number {
  for (let [at, depth] = [start, 0]; at < line.length; at++) {
    const character = line[at]
    if (character === '"') at = endOfString(line, at) - 1
    else if (depth === 0 && (character === ',' || character === '}')) return at
    else if (character === '{' || character === '[') depth++
    else if (character === '}' || character === ']') depth--
  }
  return line.length
}
