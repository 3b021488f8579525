import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import { DEFAULT_PORT, endpointText } from '../../core/text/endpoint.js'
import type { Scope } from '../config/scope.js'
import type { Settings } from '../config/settings.js'
import { type AddressTest, isLoopback, readAddresses, readAllowedPeers } from './addresses.js'
import { assertFree } from './bind.js'
import { Listener } from './listener.js'
import type { ReceiverPlan, ReceiverReader } from './receiver.js'

/** Who may connect to a port. */
export interface ListenerSettings {
  /** Undefined for every interface. */
  readonly address: string | undefined
  readonly port: number
  readonly backlog: number
  /** Undefined for a plain receiver. */
  readonly ssl: ResolvedSsl | undefined
  readonly allowedPeers: readonly string[]
  readonly allowsAddress: AddressTest | undefined
}

export interface ListenerPlan extends ReceiverPlan, ListenerSettings {
  /** Whether `<proxyProtocol>` lists an address. Undefined where there is no such element. */
  readonly isProxy: AddressTest | undefined
}

/** Undefined after an error. */
export function readListenerSettings(settings: Settings, scope: Scope, secure: boolean): ListenerSettings | undefined {
  const listener = {
    address: settings.text('address')?.replace(/^\[(.*)\]$/, '$1') || undefined,
    port: settings.integer('port', DEFAULT_PORT, 0, 65_535),
    backlog: settings.integer('backlog', 4096, 1),
    ssl: secure ? scope.readSsl(settings, 'server') : undefined,
    allowedPeers: secure ? readAllowedPeers(settings) : [],
    allowsAddress: readAddresses(settings.children('allowedAddress')),
  }
  const { address, ssl, allowedPeers, allowsAddress } = listener
  if (secure && !ssl) return undefined
  if (allowedPeers.length > 0 && ssl?.clientAuth !== 'need') {
    settings.error('<allowedPeer> can only judge clients that show a certificate; set needClientAuth to true')
  }
  if (!secure) settings.warn(`${settings.kind} carries events in the clear, for any client; use its SSL counterpart`)
  else if (ssl?.clientAuth !== 'need' && !allowsAddress && !isLoopback(address ?? '')) {
    settings.warn(`anyone who can reach port ${listener.port} may connect; set needClientAuth, or <allowedAddress>`)
  }
  return listener
}

function readProxies(settings: Settings): AddressTest | undefined {
  const lists = settings.children('proxyProtocol').filter((list) => {
    const isSwitch = /^(?:true|false|v?[12])?$/i.test(list.strict().value.trim())
    if (isSwitch) list.error('<proxyProtocol> lists the proxies, as in <proxyProtocol>192.0.2.0/28</proxyProtocol>')
    if (/\/0+\b/.test(list.value)) list.warn('with a range of /0 any client can claim any address; list the proxies')
    return !isSwitch
  })
  return readAddresses(lists)
}

export const listenerReader =
  (secure: boolean): ReceiverReader =>
  (settings, scope) => {
    settings.ignore(['threadPool'], 'connections need no threads; use --workers for more cores')
    const listener = readListenerSettings(settings, scope, secure)
    const isProxy = readProxies(settings)
    if (!listener) return undefined
    const plan: ListenerPlan = {
      ...listener,
      isProxy,
      kind: settings.kind as string,
      key: `listen on ${endpointText({ host: listener.address ?? '*', port: listener.port })}`,
      preflight: () => assertFree(listener),
      open: (context) => Listener.open(plan, context),
    }
    return plan
  }
