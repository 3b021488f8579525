/** Where something was written: a file and line, or a flag. */
export interface Place {
  readonly source: string
  readonly line?: number | undefined
}

/** A node of the configuration tree, made from logback.xml or from a flag. */
export interface Element {
  readonly name: string
  readonly attributes: Readonly<Record<string, string>>
  /** The element's own text, trimmed. */
  readonly text: string
  readonly children: readonly Element[]
  readonly place: Place
  /** Set where the text came from a flag, and so holds no variables. */
  readonly literal?: boolean
}

export const placeText = ({ source, line }: Place): string => (line === undefined ? source : `${source}:${line}`)

/** Names match in any letter case, so `<File>` is `<file>`. */
const isSameName = (one: string, other: string): boolean =>
  one === other || (one.length === other.length && one.toLowerCase() === other.toLowerCase())

export const isNamed = (element: Element, name: string): boolean => isSameName(element.name, name)

/** The children with any of these names, in file order. Plain loops, since this runs whenever a sifted file opens. */
export function childrenNamed({ children }: Element, names: readonly string[]): Element[] {
  const found: Element[] = []
  for (const child of children) {
    for (const name of names) {
      if (!isNamed(child, name)) continue
      found.push(child)
      break
    }
  }
  return found
}

/** An attribute as it was written, trimmed; its name matches in any letter case. */
export function attributeOf({ attributes }: Element, name: string): string | undefined {
  for (const key in attributes) if (isSameName(key, name)) return attributes[key]?.trim()
  return undefined
}

export const emptyElement = (name: string, place: Place, attributes: Record<string, string> = {}): Element => ({
  name,
  attributes,
  text: '',
  children: [],
  place,
})

export const descendants = (element: Element): Element[] =>
  element.children.flatMap((child) => [child, ...descendants(child)])
