import { endpointText } from '../../../core/text/endpoint.js'
import type { ListenerSettings } from '../../net/listener-settings.js'
import { readListenerSettings } from '../../net/listener-settings.js'
import type { Appender, AppenderContext, AppenderReader } from '../../routing/appender.js'
import { QUEUED, UNUSABLE } from '../../routing/appender.js'
import type { Scope } from '../../settings/scope.js'
import { Feed, type FeedSettings } from './feed.js'

const DEFAULT_QUEUE_SIZE = 8 * 2 ** 20

const portsInUse = new WeakMap<Scope, Map<string, unknown>>()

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
    const owners = portsInUse.get(scope) ?? new Map()
    if ((owners.get(key) ?? settings.element) !== settings.element) {
      settings.error(`another appender listens on ${key} too; give each its own <port>`)
    }
    portsInUse.set(scope, owners.set(key, settings.element))
    return { guarantee: QUEUED, open: (context) => open(key, { ...listener, maxQueueSize }, context) }
  }

const keyOf = ({ address = '*', port }: ListenerSettings, name: string | undefined): string =>
  endpointText({ host: address, port }) + (port === 0 ? ` as ${name}` : '')

/** Appenders that follow each other on a port share one feed, so that its subscribers stay over a reload. */
function open(key: string, settings: FeedSettings, context: AppenderContext): Appender {
  const tenant = { settings, context }
  const lease = context.resources.lease(Feed, key, () => new Feed(tenant))
  const feed = lease.value
  return {
    ready: feed.ready,
    start: () => feed.join(tenant),
    append: (event) => feed.append(event),
    flush: async () => feed.flush(),
    async close() {
      const isLast = lease.sole()
      lease.release()
      feed.leave(tenant)
      if (isLast) await feed.close()
    },
    get problem() {
      return feed.problem
    },
  }
}
