import type { TlslogdError } from '../../core/errors.js'
import { descendants, type Element, type Place } from './element.js'

/** The settings whose value an error quotes. A store's location comes last, as most errors about a store quote it. */
const QUOTED = [/^passwordFile$/i, /^keyLocation$/i, /^crl$/i, /^(in|ex)cluded|^protocol$/i, /^location$/i]

/**
 * Where an error from resolving an `<ssl>` element is reported. Several flags may have gone into the element, and the
 * error does not say which setting it is about, so that is told from the value or the name that it mentions.
 */
export function placeOfSslError(ssl: Element, error: TlslogdError): Place {
  const culprit = culpritOf(ssl, error)
  if (culprit?.literal) return culprit.place
  return ssl.place.line === undefined ? { source: 'command line' } : ssl.place
}

function culpritOf(ssl: Element, { code, message }: TlslogdError): Element | undefined {
  const settings = descendants(ssl).filter(({ text }) => text !== '')
  const isNamedInMessage = ({ name }: Element) => message.toLowerCase().includes(name.toLowerCase())
  const quoted = QUOTED.flatMap((names) =>
    settings.filter(({ name, text }) => names.test(name) && message.includes(text)),
  )[0]
  if (!quoted) return code === 'E_SSL_POLICY' ? settings.findLast(isNamedInMessage) : undefined
  const siblings = ssl.children.find(({ children }) => children.includes(quoted))?.children ?? []
  const closer = code === 'E_STORE_PASSWORD' ? /password/i : /^alias$/i
  const suspects = siblings.filter(({ name }) => closer.test(name))
  return suspects.findLast(isNamedInMessage) ?? (code === 'E_STORE_PASSWORD' ? suspects[0] : undefined) ?? quoted
}
