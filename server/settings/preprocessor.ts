import {
  conditionHolds,
  configError,
  DIRECTIVES,
  type DirectiveContext,
  isActiveProfile,
  isOptional,
  isSetting,
  locationOf,
  notFound,
  requiredAttribute,
} from './directives.js'
import { attributeOf, type Element, isNamed } from './element.js'
import type { Problems } from './problems.js'
import { displayPath } from './sources.js'
import { parseXml } from './xml.js'

/**
 * The first pass over a configuration. It defines the variables, and returns a tree that holds only components:
 * includes are spliced in, conditions decided, imported class names written out, and each `<param>` made an element.
 */
export class Preprocessor {
  readonly #context: DirectiveContext
  readonly #problems: Problems
  readonly #imports = new Map<string, string>()
  readonly #including: string[] = []
  /** How many components surround the element that is being expanded. */
  #depth = 0

  constructor(context: DirectiveContext, problems: Problems) {
    this.#context = context
    this.#problems = problems
  }

  /** Parses and expands one file. Returns undefined after reporting malformed XML or a wrong root element. */
  document(text: string, source: string): Element | undefined {
    const root = parseXml(text, source, this.#problems)
    if (!root) return undefined
    if (!isNamed(root, 'configuration') && !(isNamed(root, 'included') && this.#including.length > 0)) {
      const expected = this.#including.length > 0 ? 'included' : 'configuration'
      this.#problems.error(root.place, `the outermost element is <${root.name}>; it must be <${expected}>`)
      return undefined
    }
    for (const child of root.children) this.#declareAhead(child)
    this.#including.push(source)
    const children = this.#expandAll(root.children)
    this.#including.pop()
    return { ...root, children }
  }

  #declareAhead(element: Element): void {
    const [name, value, imported] = ['name', 'value', 'class'].map((attribute) => attributeOf(element, attribute))
    if (isNamed(element, 'import') && imported) this.#imports.set(imported.split('.').at(-1) as string, imported)
    if (!isNamed(element, 'property') && !isNamed(element, 'variable')) return
    if (name && value !== undefined) this.#context.variables.declareAhead(name, value)
  }

  #expandAll(elements: readonly Element[]): Element[] {
    return elements.flatMap(
      (element, index) => this.#problems.attempt(element.place, () => this.#expand(element, elements[index - 1])) ?? [],
    )
  }

  #expand(element: Element, previous: Element | undefined): Element[] {
    const name = element.name.toLowerCase()
    const isText = Object.keys(element.attributes).length === 0 && name !== 'contextname' && element.text !== ''
    if (this.#depth > 0 && isSetting(element)) return [this.#component(element)]
    const directive = isText ? undefined : DIRECTIVES.get(name)
    if (directive) {
      directive({ ...element, children: this.#component(element).children }, this.#context)
      return []
    }
    switch (name) {
      case 'import':
        requiredAttribute(element, 'class', 'ch.qos.logback.core.FileAppender')
        this.#declareAhead(element)
        return []
      case 'include':
        return this.#include(element)
      case 'condition':
        return []
      case 'if':
        return this.#choose(element, previous)
      case 'springprofile':
        return isActiveProfile(element, this.#context) ? this.#expandAll(element.children) : []
      case 'param': {
        const text = attributeOf(element, 'value') ?? ''
        return [{ ...element, name: requiredAttribute(element, 'name', 'File'), attributes: {}, text }]
      }
      default:
        return [this.#component(element)]
    }
  }

  #component(element: Element): Element {
    this.#depth++
    const children = this.#expandAll(element.children)
    this.#depth--
    return { ...element, attributes: this.#withImports(element), children }
  }

  #withImports({ attributes }: Element): Record<string, string> {
    const written = ([name, value]: [string, string]) => [
      name,
      /class$/i.test(name) ? (this.#imports.get(value.trim()) ?? value) : value,
    ]
    return Object.fromEntries(Object.entries(attributes).map(written))
  }

  #include(element: Element): Element[] {
    const candidates = locationOf(element, this.#context)
    if (!candidates)
      throw configError('<include> needs the attribute file, resource or url, as in file="appenders.xml"')
    const resource = attributeOf(element, 'resource')?.replace(/^\//, '') ?? ''
    const found = this.#context.files.first(candidates)
    const text = found?.text ?? this.#context.builtIn.get(resource)
    if (text === undefined && isOptional(element)) return []
    if (text === undefined) throw notFound(candidates)
    const source = found ? displayPath(found.path) : resource
    if (this.#including.includes(source)) throw configError(`${source} includes itself; take this <include> out`)
    return [...(this.document(text, source)?.children ?? [])]
  }

  #choose(element: Element, previous: Element | undefined): Element[] {
    const { variables } = this.#context
    const stray = element.children.find((child) => !isNamed(child, 'then') && !isNamed(child, 'else'))
    if (stray) throw configError(`<if> holds only <then> and <else>; move <${stray.name}> into one of them`)
    const met =
      previous && isNamed(previous, 'condition')
        ? conditionHolds(previous, this.#context)
        : this.#context.evaluateCondition(
            variables.expand(requiredAttribute(element, 'condition', "isDefined('NAME')")),
          )
    const branches = element.children.filter((child) => isNamed(child, met ? 'then' : 'else'))
    return this.#expandAll(branches.flatMap((branch) => branch.children))
  }
}
