import { endpointText } from '../../../core/text/endpoint.js'
import type { ListenerSettings } from '../../net/listener-settings.js'
import { readListenerSettings } from '../../net/listener-settings.js'
import type { AppenderReader } from '../../routing/appender.js'
import { QUEUED, UNUSABLE } from '../../routing/appender.js'
import { openLeased } from '../leased.js'
import { Feed } from './feed.js'

const DEFAULT_QUEUE_SIZE = 8 * 2 ** 20

export const feedReader =
  (secure: boolean): AppenderReader =>
  (settings, scope) => {
    const listener = readListenerSettings(settings, scope, secure)
    const maxQueueSize = settings.size('maxQueueSize', 0) || DEFAULT_QUEUE_SIZE
    settings.ignore(['clientQueueSize'], "each client's queue is bounded by <maxQueueSize>")
    settings.ignore(['includeCallerData'], 'caller data comes from the sender')
    settings.ignore(['layout', 'encoder'], 'whole events are sent, and the other end formats them')
    if (!listener) return UNUSABLE

    const key = keyOf(listener, settings.attribute('name'))
    scope.claimPort(settings, key)
    return { guarantee: QUEUED, open: (context) => openLeased(Feed, key, { ...listener, maxQueueSize }, context) }
  }

const keyOf = ({ address = '*', port }: ListenerSettings, name: string | undefined): string =>
  endpointText({ host: address, port }) + (port === 0 ? ` as ${name}` : '')
