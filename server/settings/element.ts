/** Where something was written: a file and line, or a flag. */
export interface Place {
  readonly source: string
  readonly line?: number | undefined
}

/** The plain tree in which logback.xml and the flags meet. */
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

/** Element names match in any letter case, so `<File>` is `<file>`. */
export const isNamed = (element: Element, name: string): boolean => element.name.toLowerCase() === name.toLowerCase()

/** An attribute as it was written, trimmed; its name matches in any letter case. */
export const attributeOf = (element: Element, name: string): string | undefined =>
  Object.entries(element.attributes)
    .find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1]
    .trim()

export const emptyElement = (name: string, place: Place, attributes: Record<string, string> = {}): Element => ({
  name,
  attributes,
  text: '',
  children: [],
  place,
})

export const descendants = (element: Element): Element[] =>
  element.children.flatMap((child) => [child, ...descendants(child)])
