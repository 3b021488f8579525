import { messageOf, TlslogdError } from '../errors.js'
import { RegExpScanner, shorthand } from './regexp-scanner.js'

export interface JavaRegExpOptions {
  /** Match the whole text, as `String.matches` does. */
  readonly whole?: boolean
  readonly global?: boolean
  /** `Pattern.CASE_INSENSITIVE`, which folds only ASCII letters unless `unicodeCase` is set too. */
  readonly ignoreCase?: boolean
  readonly unicodeCase?: boolean
}

/** Compiles a Java regular expression to an equivalent `RegExp`. Throws `E_PATTERN` if JavaScript has none. */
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
  const reader = new RegExpScanner(java, (options.ignoreCase ? 'i' : '') + (options.unicodeCase ? 'u' : ''))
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

/**
 * A Java expression translated to JavaScript. Every group is named, because the extra groups that emulate atomic groups
 * shift the numbers. Java's group 1 is named `$1` unless it has a name of its own.
 */
export interface Translation {
  readonly source: string
  /** The JavaScript name of each of Java's groups, from group 1 on. */
  readonly groups: readonly string[]
  /** Whether `source` needs the `i` flag, the only way to compare a back-reference without regard to case. */
  readonly ignoreCase: boolean
}

const LINE_END = String.raw`\n\r\x85\u2028\u2029`
const NOT_WITHIN_CRLF = String.raw`(?!(?<=\r)\n)`

function translate(reader: RegExpScanner): Translation {
  const groups: string[] = []
  let atomicGroups = 0
  let lookingBehind = false
  let heedsCase = false
  let foldsReference = false

  function alternatives(): string {
    let source = ''
    for (reader.skipComments(); !reader.done && !reader.sees(')'); reader.skipComments()) {
      source += reader.eat('|') ? '|' : quantified(atom())
    }
    return source
  }

  function quantified(operand: string): string {
    reader.skipComments()
    const [, count, mode] = reader.take(/([*+?]|\{\d+(?:,\d*)?\})([?+]?)/y) ?? []
    if (count === undefined) return operand
    const repeated = `(?:${operand})${count}`
    return mode === '+' ? atomic(repeated) : repeated + mode
  }

  /** Emulates an atomic group: a look-ahead never backtracks, and a back-reference consumes what it matched. */
  function atomic(source: string): string {
    if (lookingBehind) throw reader.failure('a look-behind cannot hold an atomic group or a possessive quantifier')
    const name = `$atomic${++atomicGroups}`
    return `(?=(?<${name}>${source}))\\k<${name}>`
  }

  function atom(): string {
    if (reader.eat('(')) return reader.nested(group)
    const stray = reader.take(/[*+?{]/y)?.[0]
    if (stray) throw reader.failure(`${stray} repeats nothing here; write \\${stray} for the character`)
    const special = reader.take(/[.^$]|\\[AzZbBR]/y)?.[0]
    if (special) return specialSource(special)
    const source = backReference() ?? reader.characters().source
    heedsCase ||= !reader.has('i')
    return source
  }

  function specialSource(token: string): string {
    const unixLines = reader.has('d')
    const ends = unixLines ? '\\n' : LINE_END
    const guard = unixLines ? '' : NOT_WITHIN_CRLF
    const lastLineEnd = `${guard}(?=(?:${unixLines ? '' : '\\r\\n|'}[${ends}])?$)`
    switch (token) {
      case '.':
        return reader.has('s') ? '[^]' : `[^${ends}]`
      case '^':
        return reader.has('m') ? `(?<=^|[${ends}])${guard}(?!$)` : '^'
      case '$':
        return reader.has('m') ? `${guard}(?=[${ends}]|$)` : lastLineEnd
      case '\\A':
        return '^'
      case '\\z':
        return '$'
      case '\\Z':
        return lastLineEnd
      case '\\R':
        return `(?:\\r\\n|[\\v\\f${LINE_END}])`
      default:
        return reader.has('U') ? unicodeBoundary(token === '\\b') : token
    }
  }

  function backReference(): string | undefined {
    const [token, name, digit] = reader.take(/\\k<([^>]*)>|\\([1-9])/y) ?? []
    if (token === undefined) return undefined
    let number = Number(digit)
    // Java takes further digits for as long as they name a group.
    while (number * 10 <= groups.length) {
      const further = reader.take(new RegExp(`[0-${Math.min(9, groups.length - number * 10)}]`, 'y'))
      if (!further) break
      number = number * 10 + Number(further[0])
    }
    const target = name ?? groups[number - 1]
    if (target === undefined || !groups.includes(target)) throw reader.failure(`${token} refers to no earlier group`)
    foldsReference ||= reader.has('i')
    return `\\k<${target}>`
  }

  function group(): string {
    const [outerFlags, outerBehind] = [reader.flags, lookingBehind]
    const [, on, off = '', end] = reader.take(/\?([idmsuxU]*)(?:-([idmsuxU]*))?([:)])/y) ?? []
    if (on !== undefined) reader.flags = [...new Set(outerFlags + on)].filter((flag) => !off.includes(flag)).join('')
    if (end === ')') return ''
    const kind = end ? '?:' : (reader.take(/\?(?:<?[=!]|>)/y)?.[0] ?? capture())
    if (/[=!]$/.test(kind)) lookingBehind = kind.startsWith('?<')
    const body = alternatives()
    if (!reader.eat(')')) throw reader.failure('a ( is never closed; add ), or write \\( for the character')
    reader.flags = outerFlags
    lookingBehind = outerBehind
    return kind === '?>' ? atomic(body) : `(${kind}${body})`
  }

  function capture(): string {
    const name = reader.take(/\?<([a-zA-Z][a-zA-Z0-9]*)>/y)?.[1]
    if (!name && reader.sees('?')) throw reader.failure('(? starts no supported kind of group or flag')
    if (name && groups.includes(name)) throw reader.failure(`two groups are named ${name}; rename one`)
    groups.push(name ?? `$${groups.length + 1}`)
    return `?<${groups.at(-1)}>`
  }

  const source = alternatives()
  if (!reader.done) throw reader.failure('a ) closes nothing; write \\) for the character')
  if (foldsReference && heedsCase) {
    throw reader.failure('a back-reference can ignore case only if the whole expression does; start it with (?i)')
  }
  return { source, groups, ignoreCase: foldsReference }
}

function unicodeBoundary(wanted: boolean): string {
  const word = shorthand('w', true)?.source
  return `(?${wanted ? '=' : '!'}(?<=${word})(?!${word})|(?<!${word})(?=${word}))`
}
