import { TlslogdError } from '../../core/errors.js'
import type { SocketContext } from '../receivers/context.js'
import type { AppenderReader } from '../routing/appender.js'
import type { ReceiverReader } from '../routing/receiver.js'
import { isPluggable } from '../settings/classes.js'
import { descendants } from '../settings/element.js'
import type { Settings } from '../settings/settings.js'
import { APPENDERS, RECEIVERS } from './classes.js'
import { importPlugIn, isPlugIn } from './plug-ins.js'

/** The code that a configuration names. Plug-ins are imported beforehand, so that reading settings never has to wait. */
export class Components {
  readonly #plugIns = new Map<string, unknown>()

  static async load(root: Settings, plugInDir: string): Promise<Components> {
    const components = new Components()
    const loading = descendants(root.element).map(async (element) => {
      const settings = root.beside(element)
      const kind = settings.kind ?? settings.attribute('converterClass')
      if (kind === undefined || !isPlugIn(kind) || !isPluggable(element.name)) return
      try {
        components.#plugIns.set(kind, await importPlugIn(kind, plugInDir))
      } catch (error) {
        if (!(error instanceof TlslogdError)) throw error
        components.#plugIns.set(kind, error)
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

  /** Undefined after an error. One that could not be loaded is reported only now, since it may not be in use. */
  plugIn<PlugIn>(settings: Settings, specifier: string): PlugIn | undefined {
    const plugIn = this.#plugIns.get(specifier)
    if (typeof plugIn === 'function') return plugIn as PlugIn
    if (plugIn instanceof TlslogdError) settings.error(plugIn.message, plugIn.code)
    else settings.error(`the plug-in ${specifier} was not loaded at the start; name it by a fixed path`)
    settings.skip()
    return undefined
  }
}
