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
