import type { Format } from '../../core/formats/decoder.js'
import { endpointText } from '../../core/text/endpoint.js'
import { type AddressTest, readAddresses } from '../net/addresses.js'
import { assertFree } from '../net/bind.js'
import { type ListenerSettings, readListenerSettings } from '../net/listener-settings.js'
import type { ReceiverPlan, ReceiverReader } from '../routing/receiver.js'
import type { Settings } from '../settings/settings.js'
import type { SocketContext } from './context.js'
import { readFormats } from './formats.js'
import { Listener } from './listener.js'

export interface ListenerPlan extends ReceiverPlan<SocketContext>, ListenerSettings {
  readonly formats: readonly Format[]
  /** Whether `<proxyProtocol>` lists an address. Undefined where there is no such element. */
  readonly isProxy: AddressTest | undefined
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
  (secure: boolean): ReceiverReader<SocketContext> =>
  (settings, scope) => {
    settings.ignore(['threadPool'], 'connections need no threads; use --workers for more cores')
    const listener = readListenerSettings(settings, scope, secure)
    const isProxy = readProxies(settings)
    const formats = readFormats(settings)
    if (!listener) return undefined
    const plan: ListenerPlan = {
      ...listener,
      isProxy,
      formats,
      kind: settings.kind as string,
      key: `listen on ${endpointText({ host: listener.address ?? '*', port: listener.port })}`,
      preflight: () => assertFree(listener),
      open: (context) => Listener.open(plan, context),
    }
    return plan
  }
