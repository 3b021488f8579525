import { escapeRegExp } from '../../text/escape.js'
import { afterString, type JsonMembers, parseJson, SCALAR } from './members.js'

const MAX_MEMBERS = 64
const LONGEST_SOURCE = 8192
const FEW_QUOTES = 6
const PLAIN = String.raw`[^"\\\0-\x1f]*`
const PLAIN_STRING = `"(${PLAIN})"`
const ESCAPED_STRING = String.raw`"(${PLAIN}(?:\\.${PLAIN})*)"`

/**
 * The short cut for a sender's usual line: a flat object with known keys, as one regular expression. V8 compiles that
 * to machine code, which takes the line apart in a third of the time that `JsonMembers` needs. It gives the same values.
 */
export class LineTemplate {
  readonly isJson: readonly boolean[]
  readonly #pattern: RegExp
  /** The groups of the pattern that may hold escapes. */
  readonly #escaped: readonly number[]

  private constructor(source: string, isJson: readonly boolean[], escaped: readonly number[]) {
    this.isJson = isJson
    this.#pattern = new RegExp(`^${source}$`)
    this.#escaped = escaped
  }

  /**
   * The template for lines like this one, whose members have just been read. Undefined if it is too wide or nested.
   * Every choice slows a pattern down, so it has the line's own white space, and takes escapes only in the members
   * where this line has some.
   */
  static of(text: string, { values, isJson, length }: JsonMembers): LineTemplate | undefined {
    const isNested = values.slice(0, length).some((value, at) => isJson[at] && /^[[{]/.test(value))
    if (length > MAX_MEMBERS || isNested) return undefined
    const escaped: number[] = []
    let [source, from] = ['', 0]
    for (let at = 0; at < length; at++) {
      const value = values[at] as string
      const afterKey = afterString(text, text.indexOf('"', from))
      const start = text.indexOf(isJson[at] ? value : '"', afterKey)
      const end = isJson[at] ? start + value.length : afterString(text, start)
      const hasEscapes = text.slice(start, end).includes('\\')
      if (hasEscapes) escaped.push(at + 1)
      source += escapeRegExp(text.slice(from, start))
      if (isJson[at]) source += `(${SCALAR.source})`
      else source += hasEscapes ? ESCAPED_STRING : PLAIN_STRING
      from = end
    }
    source += escapeRegExp(text.slice(from))
    return source.length > LONGEST_SOURCE ? undefined : new LineTemplate(source, isJson.slice(0, length), escaped)
  }

  /** The line itself and then its values, or undefined if it does not fit. */
  match(text: string): string[] | undefined {
    const match = this.#pattern.exec(text)
    if (!match) return undefined
    for (const at of this.#escaped) {
      const value = unescaped(match[at] as string)
      if (value === undefined) return undefined
      match[at] = value
    }
    return match
  }
}

/** Undefined if an escape is not JSON's. A few quotes are the usual case, and are quicker done here than by `JSON.parse`. */
function unescaped(written: string): string | undefined {
  let [text, from, quotes] = ['', 0, 0]
  for (let at = written.indexOf('\\'); at >= 0; at = written.indexOf('\\', from)) {
    if (written[at + 1] !== '"' || ++quotes > FEW_QUOTES) return parseJson(`"${written}"`) as string | undefined
    text += written.slice(from, at)
    from = at + 1
  }
  return text + written.slice(from)
}
