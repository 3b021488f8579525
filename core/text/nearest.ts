/** The candidate that a misspelt name most likely stands for, if any is close. */
export function nearest(name: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined
  let bestDistance = Math.max(2, Math.floor(name.length / 3)) + 1
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) >= bestDistance) continue
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase())
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance]
  }
  return best
}

/** A clause to end a message with: the nearest name, or else all of them if they are few. */
export function suggest(name: string, candidates: Iterable<string>): string {
  const all = [...new Set(candidates)]
  const match = nearest(name, all)
  if (match) return `; did you mean ${match}?`
  return all.length > 0 && all.length <= 20 ? `; use one of ${all.join(', ')}` : ''
}

function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column)
  for (let row = 0; row < from.length; row++) {
    const current = [row + 1]
    for (let column = 0; column < to.length; column++) {
      const replace = (above[column] as number) + (from[row] === to[column] ? 0 : 1)
      current.push(Math.min(replace, (above[column + 1] as number) + 1, (current[column] as number) + 1))
    }
    above = current
  }
  return above[to.length] as number
}
