// Rewrites JSON as text, so that numbers keep their digits and no depth of nesting reaches the call stack.
import { afterString, parseJson } from '../../../core/formats/json/members.js'
import { quoted } from './text.js'

const TOKEN = /\s*([{}[\],:"]|[^\s{}[\],:"]+)/y

/** The punctuation, strings and other scalars of a text that is valid JSON. */
export function* jsonTokens(json: string): Generator<string> {
  for (let at = 0; ; ) {
    TOKEN.lastIndex = at
    const token = TOKEN.exec(json)?.[1]
    if (token === undefined) return
    const start = TOKEN.lastIndex - token.length
    at = token === '"' ? afterString(json, start) : TOKEN.lastIndex
    yield json.slice(start, at)
  }
}

/** The value on one line and with Java's escapes, or undefined if the text is no JSON. */
export function compactJson(text: string): string | undefined {
  if (parseJson(text) === undefined) return undefined
  let json = ''
  for (const token of jsonTokens(text)) json += token.startsWith('"') ? quoted(parseJson(token) as string) : token
  return json
}

/** An array or object that is being read. */
interface Container {
  readonly opening: string
  /** The members that are kept, with commas between them. */
  content: string
  /** In an object, the key of the value that comes next, with its colon. */
  label: string
}

/** Leaves out null, the empty string, and the arrays and objects that hold nothing else. Undefined if that is all. */
export function withoutEmptyValues(json: string): string | undefined {
  const outer: Container[] = []
  let current: Container = { opening: '', content: '', label: '' }

  function add(value: string): void {
    if (value !== '') current.content += (current.content && ',') + current.label + value
    current.label = ''
  }

  for (const token of jsonTokens(json)) {
    if (token === ',' || token === ':') continue
    if (token === '{' || token === '[') {
      outer.push(current)
      current = { opening: token, content: '', label: '' }
    } else if (token === '}' || token === ']') {
      const { opening, content } = current
      current = outer.pop() as Container
      add(content && opening + content + token)
    } else if (current.opening === '{' && current.label === '') current.label = `${token}:`
    else add(token === 'null' || token === '""' ? '' : token)
  }
  return current.content || undefined
}
