import { TlslogdError } from '../../core/errors.js'

export type Lookup = (name: string) => string | undefined

const MAX_DEPTH = 64
const MAX_STEPS = 100_000
const MAX_LENGTH = 2 ** 20

/**
 * Fills in `${name}` and `${name:-default}`. Names, defaults and values may hold variables in turn.
 * With `secret`, no part of a value appears in an error.
 */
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
  // The text is not quoted, because it may be a password.
  throw failure('a "${" has no closing "}"; add it')
}

const failure = (message: string): TlslogdError => new TlslogdError('E_VARIABLE', message)
