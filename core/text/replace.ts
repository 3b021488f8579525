/** `String.replace` keeps 30 to 60 bytes for every match until it is done, so it is given only this many at once. */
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

/** Makes a function that escapes every match of `special`. Each escape is remembered, so few different ones may match. */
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
