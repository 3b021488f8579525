import type { Appender, AppenderContext } from '../routing/appender.js'

/** An appender that outlives a reload, because it holds events that were acknowledged, or a port. */
export interface Reconfigurable<Settings> extends Omit<Appender, 'start'> {
  configure(settings: Settings, context: AppenderContext): void
}

/**
 * Opens an appender that the old and the new configuration share by `key` during a reload. Each configuration applies
 * its settings when it starts, and the last one to close its handle closes the appender.
 */
export function openLeased<Settings>(
  kind: new (settings: Settings, context: AppenderContext) => Reconfigurable<Settings>,
  key: string,
  settings: Settings,
  context: AppenderContext,
): Appender {
  const { value, isOnlyHolder, release } = context.resources.lease(kind, key, () => new kind(settings, context))
  return {
    ready: value.ready,
    start: () => value.configure(settings, context),
    append: (event, receipt) => value.append(event, receipt),
    flush: () => value.flush(),
    async close() {
      const isLast = isOnlyHolder()
      release()
      if (isLast) await value.close()
    },
    get problem() {
      return value.problem
    },
  }
}
