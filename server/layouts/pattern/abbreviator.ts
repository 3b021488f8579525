import { memoizeByName } from '../cache.js'
import { parseInteger, type WordContext } from './word.js'

/** Cuts packages to their initial, from the left, until the name fits. The last segment always stays whole. */
export function abbreviator(length: number): (name: string) => string {
  if (length < 0) return (name) => name
  if (length === 0) return memoizeByName((name) => name.slice(name.lastIndexOf('.') + 1))
  return memoizeByName((name) => {
    if (name.length < length) return name
    const segments = name.split('.')
    let excess = name.length - length
    // Logback shortens the first package even of a name that just fits.
    for (let index = 0; index < segments.length - 1 && (index === 0 || excess > 0); index++) {
      const segment = segments[index] as string
      excess -= Math.max(0, segment.length - 1)
      segments[index] = segment.slice(0, 1)
    }
    return segments.join('.')
  })
}

/** The abbreviator that the option of `%logger` or `%class` asks for. */
export function abbreviatorOf({ options: [option = '-1'], warn }: WordContext): (name: string) => string {
  const length = parseInteger(option)
  if (length === undefined) warn(`"${option}" is no length; give a whole number, as in %logger{36}`)
  return abbreviator(length ?? -1)
}
