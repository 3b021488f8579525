// The `<options>` of a transport.
import type { Settings } from '../../settings/settings.js'

export type PinoTargetOptions = Readonly<Record<string, unknown>>

const LITERAL = /^(?:true|false|-?(?:0|[1-9]\d{0,14})(?:\.\d+)?)$/
const SECRET_NAME = /pass|secret|token|auth|credential|api.?key/i

/** Reads `<options>`, which holds either nested elements or one JSON object. */
export function readTransportOptions(element: Settings | undefined): PinoTargetOptions {
  if (!element) return {}
  if (element.element.children.length > 0 || element.value === '') return objectOf(element)
  const options = jsonOf(element)
  if (typeof options === 'object' && options !== null && !Array.isArray(options)) return options as PinoTargetOptions
  if (!element.failed) element.error('<options> must hold elements, or one JSON object')
  return {}
}

/** An element that is repeated makes an array. */
function objectOf(parent: Settings): PinoTargetOptions {
  const groups = new Map<string, unknown[]>()
  for (const child of parent.children(...parent.element.children.map(({ name }) => name))) {
    const { name } = child.element
    groups.set(name, [...(groups.get(name) ?? []), optionOf(child)])
  }
  return Object.fromEntries([...groups].map(([name, values]) => [name, values.length > 1 ? values : values[0]]))
}

function optionOf(element: Settings): unknown {
  if (element.element.children.length > 0) return objectOf(element)
  const type = element.attribute('type')
  if (type === 'json' || (type === undefined && LITERAL.test(element.value))) return jsonOf(element)
  if (type !== undefined && type !== 'string') element.error(`the type of an option is string or json, not "${type}"`)
  return element.value
}

function jsonOf(element: Settings): unknown {
  try {
    return JSON.parse(element.value)
  } catch {
    // The parser's own message would quote the text, which may hold a password.
    element.error(`<${element.element.name}> is not valid JSON; check its quotes and commas`)
    return undefined
  }
}

function secretsIn(value: unknown, isSecret: boolean): string[] {
  if (typeof value !== 'object' || value === null) return isSecret && /^.{3}/s.test(`${value}`) ? [`${value}`] : []
  return Object.entries(value).flatMap(([name, inner]) => secretsIn(inner, isSecret || SECRET_NAME.test(name)))
}

/** Masks the credentials in URLs, and the values of options that are named like secrets, in a transport's message. */
export const withoutSecrets = (text: string, options: PinoTargetOptions): string =>
  secretsIn(options, false).reduce(
    (rest, secret) => rest.replaceAll(secret, '***'),
    text.replace(/(?<=:\/\/)[^\s/]+@/g, '***@'),
  )
