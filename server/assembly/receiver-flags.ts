import { attributeOf, type Element, emptyElement, isNamed } from '../settings/element.js'
import { type Override, overlay } from '../settings/overrides.js'
import type { Problems } from '../settings/problems.js'

const DEFAULT_CLASS = 'ch.qos.logback.classic.net.server.SSLServerSocketReceiver'

export const isReceiver = (element: Element): boolean => isNamed(element, 'receiver') || isNamed(element, 'server')

const classOf = (element: Element): string => attributeOf(element, 'class') ?? ''
const listens = (element: Element): boolean => /(ServerSocketReceiver|SocketServer)$/.test(classOf(element))
const speaksTls = (element: Element): boolean => /(^|\.)SSL\w+$/.test(classOf(element))
const listensWithTls = (element: Element): boolean => listens(element) && speaksTls(element)

/**
 * Lays the flags over the receivers that they are meant for, making a TLS listener where the file has no receiver,
 * or where `needsListener` and it has none of that kind. A flag that fits no receiver is an error.
 */
export function withReceiverFlags(
  root: Element,
  overrides: readonly Override[],
  needsListener: boolean,
  problems: Problems,
): Element {
  let receivers = root.children.filter(isReceiver)
  if (receivers.length === 0 || (needsListener && !receivers.some(listensWithTls))) {
    receivers.push(emptyElement('receiver', { source: 'command line' }, { class: DEFAULT_CLASS }))
  }
  const hasTlsListener = receivers.some(listensWithTls)
  const fits = {
    endpoint: hasTlsListener ? listensWithTls : listens,
    listener: listens,
    tlsListener: listensWithTls,
    tls: hasTlsListener ? listensWithTls : speaksTls,
  }
  for (const override of overrides) {
    if (override.target === 'limits') continue
    const fit = fits[override.target]
    const count = receivers.filter(fit).length
    if (count === 0) {
      problems.error(
        override.place,
        'no receiver in the configuration has this setting; add an SSLServerSocketReceiver',
      )
    } else if (count > 1 && override.path[0] === 'port') {
      problems.error(override.place, 'several receivers listen, each on its own port; set <port> in the file instead')
    } else receivers = receivers.map((receiver) => (fit(receiver) ? overlay(receiver, override) : receiver))
  }
  return { ...root, children: [...root.children.filter((child) => !isReceiver(child)), ...receivers] }
}
