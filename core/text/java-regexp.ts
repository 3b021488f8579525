import { messageOf, TlslogdError } from '../errors.js'
import { Reader } from './regexp/reader.js'
import { translate } from './regexp/translate.js'

export interface JavaRegExpOptions {
  /** Match the whole text, as `String.matches` does. */
  readonly whole?: boolean
  readonly global?: boolean
  /** `Pattern.CASE_INSENSITIVE`, which folds only ASCII letters unless `unicodeCase` is set too. */
  readonly ignoreCase?: boolean
  readonly unicodeCase?: boolean
}

/** A regular expression in Java's syntax and with Java's meaning. What cannot be expressed throws E_PATTERN. */
export const javaRegExp = (source: string, options: JavaRegExpOptions = {}): RegExp => compile(source, options).regExp

/** Java's `replaceAll`: in the replacement `$1` and `${name}` are groups, and a backslash quotes what follows. */
export function javaReplacer(source: string, replacement: string): (text: string) => string {
  const { regExp, groups } = compile(source, { global: true })
  const failure = (problem: string) =>
    new TlslogdError('E_PATTERN', `cannot use the replacement "${replacement}": ${problem}`)

  function numbered(digits: string): string {
    // Java takes further digits for as long as they name a group.
    let length = 1
    while (length < digits.length && Number(digits.slice(0, length + 1)) <= groups.length) length++
    const number = Number(digits.slice(0, length))
    if (number > groups.length) throw failure(`"${source}" has no group ${number}; write \\$ for a dollar sign`)
    return (number === 0 ? '$&' : `$<${groups[number - 1]}>`) + digits.slice(length)
  }

  const template = replacement.replace(
    /\\(.)|\$(\d+)|\$\{(\w+)\}|[\\$]/gs,
    (token, quoted?: string, digits?: string, name?: string) => {
      if (quoted !== undefined) return quoted === '$' ? '$$' : quoted
      if (digits !== undefined) return numbered(digits)
      if (name === undefined) throw failure(`a lone ${token} means nothing; write \\${token} for the character`)
      if (!groups.includes(name)) throw failure(`"${source}" has no group named ${name}`)
      return `$<${name}>`
    },
  )
  return (text) => text.replace(regExp, template)
}

function compile(java: string, options: JavaRegExpOptions): { regExp: RegExp; groups: readonly string[] } {
  const reader = new Reader(java, (options.ignoreCase ? 'i' : '') + (options.unicodeCase ? 'u' : ''))
  const { source, groups, ignoreCase } = translate(reader)
  const flags = `u${options.global ? 'g' : ''}${ignoreCase ? 'i' : ''}`
  try {
    const regExp = new RegExp(options.whole ? `^(?:${source})$` : source, flags)
    // V8 finds out that an expression is too large only when it first runs.
    regExp.test('')
    return { regExp, groups }
  } catch (error) {
    throw reader.failure(messageOf(error).split(': ').at(-1)?.toLowerCase() ?? '')
  }
}
