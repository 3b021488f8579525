import { NO_LIMITS, overLimit, type StreamLimits } from '../limits.js'

const [QUOTE, BACKSLASH, COMMA, COLON] = [0x22, 0x5c, 0x2c, 0x3a]
const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET] = [0x7b, 0x7d, 0x5b, 0x5d]

const PLAIN_STRING = /[^"\\\0-\x1f]*"/y
export const SCALAR = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y
const FAILED = -1

const isSpace = (code: number): boolean => code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09

function afterSpace(text: string, from: number): number {
  let at = from
  while (at < text.length && isSpace(text.charCodeAt(at))) at++
  return at
}

/** The offset after the quoted string that opens at `start`, or -1 if the string is never closed. */
export function afterString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0
    while (text.charCodeAt(at - 1 - backslashes) === BACKSLASH) backslashes++
    if (backslashes % 2 === 0) return at + 1
  }
  return FAILED
}

/** Undefined for text that is no JSON. V8's parser keeps its own stack, so any depth is safe. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Puts quotes around each `NaN` and `Infinity` outside a string. Python writes them bare, though JSON forbids it. */
export function quoteNonFinite(text: string): string {
  if (!text.includes('NaN') && !text.includes('Infinity')) return text
  const tokens = /"|NaN|-?Infinity/g
  let [quoted, from] = ['', 0]
  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    if (match[0] === '"') {
      const end = afterString(text, match.index)
      if (end === FAILED) return text
      tokens.lastIndex = end
    } else {
      quoted += `${text.slice(from, match.index)}"${match[0]}"`
      from = tokens.lastIndex
    }
  }
  return quoted + text.slice(from)
}

/**
 * The members of one JSON object, in their order. Unlike `JSON.parse`, this keeps a key that comes twice and every
 * digit of a number: a string is decoded, and any other value stays the JSON text that it is, less its white space.
 */
export class JsonMembers {
  /** The arrays are reused, so only this many of their elements count. */
  length = 0
  readonly keys: string[] = []
  readonly values: string[] = []
  readonly isJson: boolean[] = []
  /** A version number that changes with an object's keys, and with which of its values are strings. */
  shape = 0
  /** The previous object's keys as written, each with its colon. The next object most likely has the same keys. */
  readonly #labels: string[] = []

  /** Returns false unless the text is exactly one object. Throws `E_LIMIT` if the object is too deep or too long. */
  read(text: string, limits: StreamLimits): boolean {
    let at = afterSpace(text, 0)
    if (text.charCodeAt(at) !== OPEN_BRACE) return false
    at = afterSpace(text, at + 1)
    let count = 0
    for (let more = text.charCodeAt(at) !== CLOSE_BRACE; more; count++) {
      if (count === limits.maxCollectionLength) throw overLimit('maxCollectionLength', limits)
      const label = this.#labels[count]
      at =
        label !== undefined && text.slice(at, at + label.length) === label
          ? at + label.length
          : this.#readKey(text, at, count)
      if (at !== FAILED) at = this.#readValue(text, afterSpace(text, at), count, limits)
      if (at === FAILED) return false
      at = afterSpace(text, at)
      more = text.charCodeAt(at) === COMMA
      if (more) at = afterSpace(text, at + 1)
    }
    if (count !== this.length) this.shape++
    this.length = count
    return text.charCodeAt(at) === CLOSE_BRACE && afterSpace(text, at + 1) === text.length
  }

  #readKey(text: string, start: number, index: number): number {
    const end = text.charCodeAt(start) === QUOTE ? this.#readString(text, start, index) : FAILED
    const colon = afterSpace(text, end)
    if (end === FAILED || text.charCodeAt(colon) !== COLON) return FAILED
    this.keys[index] = this.values[index] as string
    this.#labels[index] = text.slice(start, colon + 1)
    this.shape++
    return colon + 1
  }

  #readValue(text: string, start: number, index: number, limits: StreamLimits): number {
    const first = text.charCodeAt(start)
    if (this.isJson[index] !== (first !== QUOTE)) this.shape++
    this.isJson[index] = first !== QUOTE
    if (first === QUOTE) return this.#readString(text, start, index)
    if (first === OPEN_BRACE || first === OPEN_BRACKET) return this.#readNested(text, start, index, limits)
    SCALAR.lastIndex = start
    if (!SCALAR.test(text)) return FAILED
    this.values[index] = text.slice(start, SCALAR.lastIndex)
    return SCALAR.lastIndex
  }

  #readString(text: string, start: number, index: number): number {
    PLAIN_STRING.lastIndex = start + 1
    if (PLAIN_STRING.test(text)) {
      const end = PLAIN_STRING.lastIndex
      this.values[index] = text.slice(start + 1, end - 1)
      return end
    }
    const end = afterString(text, start)
    const value = end === FAILED ? undefined : parseJson(text.slice(start, end))
    if (typeof value !== 'string') return FAILED
    this.values[index] = value
    return end
  }

  /** Finds the value's end and checks its limits in one loop, and leaves the grammar to `JSON.parse`. */
  #readNested(text: string, start: number, index: number, limits: StreamLimits): number {
    /** How many commas each open array or object has had. */
    const commas: number[] = []
    let [compact, from, at] = ['', start, start]
    do {
      const code = text.charCodeAt(at)
      const next = code === QUOTE ? afterString(text, at) : at + 1
      if (next === FAILED || next > text.length) return FAILED
      if (code === OPEN_BRACE || code === OPEN_BRACKET) {
        if (commas.push(0) >= limits.maxDepth) throw overLimit('maxDepth', limits)
      } else if (code === CLOSE_BRACE || code === CLOSE_BRACKET) commas.pop()
      else if (code === COMMA) {
        const count = (commas.pop() ?? 0) + 1
        if (count >= limits.maxCollectionLength) throw overLimit('maxCollectionLength', limits)
        commas.push(count)
      } else if (isSpace(code)) {
        compact += text.slice(from, at)
        from = next
      }
      at = next
    } while (commas.length > 0)
    this.values[index] = compact + text.slice(from, at)
    return parseJson(text.slice(start, at)) === undefined ? FAILED : at
  }
}

export type Member = readonly [key: string, value: string, isJson: boolean]

/** The members of a nested value, or undefined if it is no object. */
export function membersIn(json: string): Member[] | undefined {
  const members = new JsonMembers()
  if (!members.read(json, NO_LIMITS)) return undefined
  return members.keys.map((key, index) => [key, members.values[index] as string, members.isJson[index] as boolean])
}

/** The text of each element of a nested value that `JsonMembers` has read, or undefined if the value is no array. */
export function elementsIn(json: string): string[] | undefined {
  if (json.charCodeAt(0) !== OPEN_BRACKET) return undefined
  const elements: string[] = []
  for (let at = 1, from = 1, depth = 0; at < json.length; at++) {
    const code = json.charCodeAt(at)
    if (code === QUOTE) at = afterString(json, at) - 1
    else if (code === OPEN_BRACE || code === OPEN_BRACKET) depth++
    else if (depth > 0 && (code === CLOSE_BRACE || code === CLOSE_BRACKET)) depth--
    else if (depth === 0 && at > from && (code === COMMA || code === CLOSE_BRACKET)) {
      elements.push(json.slice(from, at))
      from = at + 1
    }
  }
  return elements
}
