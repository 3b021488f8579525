import { escapeRegExp } from '../../text/escape.js'
import { afterString, type JsonMembers, parseJson, SCALAR } from './members.js'

const MAX_MEMBERS = 64
const LONGEST_SOURCE = 8192
const FEW_QUOTES = 6
const PLAIN = String.raw`[^"\\\0-\x1f]*`
const PLAIN_STRING = `"(${PLAIN})"`
const ESCAPED_STRING = String.raw`"(${PLAIN}(?:\\.${PLAIN})*)"`

/**
 * The fast path for a sender's usual line: a flat object with known keys, as one regular expression. V8 compiles it to
 * machine code, which gives the same values as `JsonMembers` in a third of the time.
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
   * Builds a template from a line and its parsed members. Returns undefined if the object is too wide or is nested.
   * Alternatives slow a pattern down, so it matches only this line's white space, and allows escapes only in the
   * members where this line has some.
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

  /** Returns the line followed by its values, or undefined if the line does not match. */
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

/** Decodes JSON escapes, or returns undefined. A few `\"`, the usual case, are quicker here than in `JSON.parse`. */
function unescaped(written: string): string | undefined {
  let [text, from, quotes] = ['', 0, 0]
  for (let at = written.indexOf('\\'); at >= 0; at = written.indexOf('\\', from)) {
    if (written[at + 1] !== '"' || ++quotes > FEW_QUOTES) return parseJson(`"${written}"`) as string | undefined
    text += written.slice(from, at)
    from = at + 1
  }
  return text + written.slice(from)
}
