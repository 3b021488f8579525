// Escapes text from clients for terminals, files and regular expressions. The rest of this folder parses and formats
// the values of settings: sizes, durations, endpoints and Java regular expressions. Browsers load this file.

/** `String.replace` holds 30 to 60 bytes per match until it returns, so longer texts are replaced in batches. */
const MAX_PIECES = 8192

/**
 * `text.replace(pattern, replacement)` for a client's text, in time and memory that are proportional to the result.
 * The pattern must be global, and must not match the empty string.
 */
export function replaceEach(text: string, pattern: RegExp, replacement: (match: string) => string): string {
  if (text.length <= MAX_PIECES) return text.replace(pattern, replacement)
  let [result, from] = ['', 0]
  let pieces: string[] = []
  pattern.lastIndex = 0
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    if (match.index > from) pieces.push(text.slice(from, match.index))
    from = pattern.lastIndex
    if (pieces.push(replacement(match[0])) < MAX_PIECES) continue
    result += pieces.join('')
    pieces = []
  }
  return result + pieces.join('') + text.slice(from)
}

/** Returns a function that escapes every match of `special`. Escapes are cached, so distinct matches must be few. */
export function escaper(special: RegExp, escapeOf: (match: string) => string): (text: string) => string {
  const every = new RegExp(special, `${special.flags}g`)
  const escapes = new Map<string, string>()
  function remembered(match: string): string {
    let escaped = escapes.get(match)
    if (escaped === undefined) {
      escaped = escapeOf(match)
      escapes.set(match, escaped)
    }
    return escaped
  }
  return (text) => (special.test(text) ? replaceEach(text, every, remembered) : text)
}

const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** C0 and C1 controls except tab, CR and LF; Unicode's line separators; and the bidirectional overrides. */
const CONTROLS = String.raw`\x00-\x08\v\f\x0e-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069`

const visible = (control: string): string =>
  NAMED[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Makes every line break and control character visible, so that the text stays one harmless line. */
export const escapeControls = escaper(new RegExp(`[${CONTROLS}\t\r\n]`), visible)

/** Undoes `escapeControls`. A backslash that was in the text itself cannot be told from an escape. */
export const unescapeControls = (text: string): string =>
  replaceEach(text, /\\(?:[nrt]|u[\da-f]{4})/g, (escaped) => JSON.parse(`"${escaped}"`))

/** Like `escapeControls`, but keeps tabs and line feeds. */
export const escapeWithinLines = escaper(new RegExp(`[${CONTROLS}\r]`), visible)

/** Like `escapeControls`, but keeps the tabs and line ends, LF or CR LF, that a stack trace needs. */
export const escapeForTerminal = escaper(new RegExp(`[${CONTROLS}]|\r(?!\n)`), visible)

/** The source of a regular expression that matches just this text. */
export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
