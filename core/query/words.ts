// What a word is, for queries and for the index. Browsers load this file.

/** Folds case for comparison, in any script: ß equals SS, σ equals ς, and the four Turkish forms of i are equal. */
export function foldCase(text: string): string {
  if (!/[^\0-\x7f]/.test(text)) return text.toLowerCase()
  return text.toLowerCase().toUpperCase().toLowerCase().replaceAll('ς', 'σ').replaceAll('i\u0307', 'i')
}

/** A word is a run of letters, digits and `_`. A combining mark belongs to its letter. */
export const WORD_CHARACTERS = '\\p{L}\\p{M}\\p{N}_'
const WORD = new RegExp(`[${WORD_CHARACTERS}]+`, 'gu')

/** The words of a text whose case has been folded already. */
export const wordsInFolded = (folded: string): string[] => folded.match(WORD) ?? []

export const wordsIn = (text: string): string[] => wordsInFolded(foldCase(text))

/** A pattern as the literal texts between its wildcards. A pattern of one part has no wildcard. */
export type Glob = readonly string[]

/** Each wildcard takes the first place that fits, so nothing is ever tried twice. */
export function matchesGlob(glob: Glob, text: string): boolean {
  const [first, last] = [glob[0] ?? '', glob.at(-1) ?? '']
  if (glob.length === 1) return text === first
  if (!text.startsWith(first)) return false
  let position = first.length
  for (const part of glob.slice(1, -1)) {
    const found = text.indexOf(part, position)
    if (found < 0) return false
    position = found + part.length
  }
  return text.length - last.length >= position && text.endsWith(last)
}
