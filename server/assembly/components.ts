import { TlslogdError } from '../../core/errors.js'
import type { SocketContext } from '../receivers/context.js'
import type { AppenderReader } from '../routing/appender.js'
import type { ReceiverReader } from '../routing/receiver.js'
import { descendants, isNamed } from '../settings/element.js'
import type { Settings } from '../settings/settings.js'
import { APPENDERS, RECEIVERS } from './classes.js'
import { importPlugIn, isPlugIn } from './plug-ins.js'

const PLUGGABLE = ['appender', 'filter', 'turboFilter', 'conversionRule']

/** The code that a configuration names. Plug-ins are imported beforehand, so that reading settings never has to wait. */
export class Components {
  readonly #plugIns = new Map<string, unknown>()

  static async load(root: Settings, plugInDir: string): Promise<Components> {
    const components = new Components()
    const loading = descendants(root.element).map(async (element) => {
      const settings = root.beside(element)
      const kind = settings.kind ?? settings.attribute('converterClass')
      if (kind === undefined || !isPlugIn(kind) || !PLUGGABLE.some((name) => isNamed(element, name))) return
      try {
        components.#plugIns.set(kind, await importPlugIn(kind, plugInDir))
      } catch (error) {
        if (!(error instanceof TlslogdError)) throw error
        settings.error(error.message, error.code)
      }
    })
    await Promise.all(loading)
    return components
  }

  /** `others` are further classes to suggest for one that is unknown. */
  appender(settings: Settings, others: Readonly<Record<string, unknown>>): AppenderReader | undefined {
    return settings.pick({ ...APPENDERS, ...others }, 'appender') ? APPENDERS[settings.kind ?? '']?.() : undefined
  }

  receiver(settings: Settings): ReceiverReader<SocketContext> | undefined {
    return settings.pick(RECEIVERS, 'receiver')?.()
  }

  /** Undefined if it could not be loaded, which has been reported. */
  plugIn<PlugIn>(specifier: string): PlugIn | undefined {
    return this.#plugIns.get(specifier) as PlugIn | undefined
  }
}
