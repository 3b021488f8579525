const MAX_EDITS = 3

/** The candidate that a misspelt name most likely stands for, if any is close. */
export function closestMatch(name: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined
  let bestDistance = name.length
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) > MAX_EDITS) continue
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase())
    if (distance < bestDistance && distance <= editsAllowed(name, candidate))
      [best, bestDistance] = [candidate, distance]
  }
  return best
}

/** Returns the end of an error message, which suggests the closest candidate, or lists all if they are few. */
export function suggest(name: string, candidates: Iterable<string>): string {
  const all = [...new Set(candidates)]
  const match = closestMatch(name, all)
  if (match) return `; did you mean ${match}?`
  return all.length > 0 && all.length <= 20 ? `; use one of ${all.join(', ')}` : ''
}

/** The edit distance allowed grows only with the words that differ, so `MapAppender` is no typo of `SMTPAppender`. */
function editsAllowed(name: string, candidate: string): number {
  const wordsOf = (text: string) => text.split(/(?=[A-Z][a-z])|[._-]/)
  const shared = wordsOf(candidate)
  const differing = wordsOf(name).filter((word) => !shared.includes(word))
  return Math.min(MAX_EDITS, 1 + Math.floor(differing.join('').length / 6))
}

/** The Levenshtein distance, except that swapping two adjacent characters counts as one edit. */
function editDistance(from: string, to: string): number {
  let twoAbove: number[] = []
  let above = Array.from({ length: to.length + 1 }, (_, column) => column)
  for (let row = 0; row < from.length; row++) {
    const current = [row + 1]
    for (let column = 0; column < to.length; column++) {
      const replace = (above[column] as number) + (from[row] === to[column] ? 0 : 1)
      const swapped = from[row] === to[column - 1] && from[row - 1] === to[column]
      const swap = swapped ? (twoAbove[column - 1] as number) + 1 : replace
      current.push(Math.min(replace, swap, (above[column + 1] as number) + 1, (current[column] as number) + 1))
    }
    twoAbove = above
    above = current
  }
  return above[to.length] as number
}
