import { escapeRegExp } from '../../text/escape-regexp.js'
import { type Members, parseJson, SCALAR } from './members.js'

const MAX_MEMBERS = 64
const STRING = String.raw`"([^"\\\0-\x1f]*(?:\\.[^"\\\0-\x1f]*)*)"`

/**
 * The short cut for a sender's usual line: a flat object with known keys, as one regular expression. V8 compiles that
 * to machine code, which takes the line apart in a third of the time that `Members` needs. It gives the same values.
 */
export class Template {
  readonly isJson: readonly boolean[]
  readonly #pattern: RegExp

  private constructor(keys: readonly string[], isJson: readonly boolean[]) {
    const members = keys.map(
      (key, at) => `${escapeRegExp(JSON.stringify(key))}: ?${isJson[at] ? `(${SCALAR.source})` : STRING}`,
    )
    this.isJson = isJson
    this.#pattern = new RegExp(`^\\{${members.join(', ?')}\\}\\r?$`)
  }

  /** The template for lines like this one, whose members have just been read. Undefined if it is too wide or nested. */
  static of(text: string, { keys, values, isJson, length }: Members): Template | undefined {
    const isNested = values.slice(0, length).some((value, at) => isJson[at] && /^[[{]/.test(value))
    if (length > MAX_MEMBERS || isNested) return undefined
    const template = new Template(keys.slice(0, length), isJson.slice(0, length))
    return template.match(text) && template
  }

  /** The line itself and then its values, or undefined if it does not fit. */
  match(text: string): string[] | undefined {
    const match = this.#pattern.exec(text)
    if (!match || !text.includes('\\')) return match ?? undefined
    for (let at = 1; at < match.length; at++) {
      const written = match[at] as string
      const value = written.includes('\\') ? parseJson(`"${written}"`) : written
      if (typeof value !== 'string') return undefined
      match[at] = value
    }
    return match
  }
}
