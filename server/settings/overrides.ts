import { type Element, emptyElement, isNamed, type Place } from './element.js'

/** What a flag applies to. */
export type OverrideTarget = 'endpoint' | 'listener' | 'tlsListener' | 'tls' | 'limits'

/** A flag, as the elements that it stands for. */
export interface Override {
  readonly target: OverrideTarget
  /** Element names below the target, such as `ssl`, `keyStore`, `location`. */
  readonly path: readonly string[]
  /** The flag's values. Each becomes one element. */
  readonly values: readonly string[]
  readonly place: Place
}

/** Alternative elements for the same setting. Overriding an element removes its alternatives too. */
const ALTERNATIVES: Record<string, readonly string[]> = {
  password: ['passwordFile'],
  passwordFile: ['password'],
  includedCipherSuites: ['includedCipherSpecs'],
  excludedCipherSuites: ['excludedCipherSpecs'],
}

/** The element with the override's values in place of its own. */
export function applyOverride(element: Element, override: Override): Element {
  const [name = '', ...rest] = override.path
  const { place } = override
  if (rest.length > 0) {
    const inner = element.children.findLast((child) => isNamed(child, name))
    const changed = applyOverride(inner ?? emptyElement(name, place), { ...override, path: rest })
    return { ...element, children: [...element.children.filter((child) => child !== inner), changed] }
  }
  const replaced = [name, ...(ALTERNATIVES[name] ?? [])]
  const kept = element.children.filter((child) => !replaced.some((other) => isNamed(child, other)))
  const added = override.values.map((text) => ({ ...emptyElement(name, place), text, literal: true }))
  return { ...element, children: [...kept, ...added] }
}
