import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import { DEFAULT_PORT } from '../../core/text/endpoint.js'
import type { Scope } from '../settings/scope.js'
import type { Settings } from '../settings/settings.js'
import { type AddressTest, isLoopback, readAddresses, readAllowedPeers } from './addresses.js'

/** Where a listener binds, and which clients it admits. */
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

/** Reads where to listen and whom to admit. Returns undefined if `<ssl>` has an error, which is reported already. */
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
