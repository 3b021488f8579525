// All text reaches the page through here, as text nodes and attribute values.
import { escapeControls } from '../../../core/text/escape.js'

type Child = Node | string | false | null

export const byId = <Found extends Element = HTMLElement>(id: string): Found =>
  document.querySelector(`#${id}`) as Found

/** Creates an element. Line breaks, control characters and bidi overrides in its strings are escaped. */
export function h(tag: string, className: string, ...children: Child[]): HTMLElement {
  const element = document.createElement(tag)
  if (className) element.className = className
  for (const child of children) if (child) element.append(typeof child === 'string' ? escapeControls(child) : child)
  return element
}

/** Creates a one-line element that may be truncated, with the whole text in its tooltip. */
export function clipped(tag: string, className: string, text: string, whole = text): HTMLElement {
  return Object.assign(h(tag, `clipped ${className}`, text), { title: escapeControls(whole) })
}

/** Updates only the children of `parent` that differ, which keeps focus, selection and open `<details>`. */
export function patch(parent: Node, wanted: readonly Node[]): void {
  const present = [...parent.childNodes]
  for (const surplus of present.slice(wanted.length)) surplus.remove()
  for (const [index, node] of wanted.entries()) {
    const old = present[index]
    if (!old) parent.appendChild(node)
    else if (old.nodeName !== node.nodeName) old.replaceWith(node)
    else if (old instanceof Element && node instanceof Element) patchElement(old, node)
    else if (old.nodeValue !== node.nodeValue) old.nodeValue = node.nodeValue
  }
}

function patchElement(old: Element, wanted: Element): void {
  for (const name of old.getAttributeNames())
    if (name !== 'open' && !wanted.hasAttribute(name)) old.removeAttribute(name)
  for (const { name, value } of wanted.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value)
  patch(old, [...wanted.childNodes])
}

export const setText = (element: Element, text: string): void => patch(element, [...h('p', '', text).childNodes])
