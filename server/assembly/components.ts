import { TlslogdError } from '../../core/errors.js'
import type { AppenderReader } from '../routing/appender.js'
import type { ReceiverReader } from '../routing/receiver.js'
import { descendants, isNamed } from '../settings/element.js'
import type { Settings } from '../settings/settings.js'
import { APPENDERS, type ClassTable, RECEIVERS } from './classes.js'
import { importPlugIn, isPlugIn } from './plug-ins.js'

const PLUGGABLE = ['appender', 'filter', 'turboFilter', 'conversionRule']

/** The code that a configuration names. It is loaded beforehand, so that reading settings never has to wait. */
export class Components {
  readonly #appenders = new Map<string, AppenderReader>()
  readonly #receivers = new Map<string, ReceiverReader>()
  readonly #plugIns = new Map<string, unknown>()

  static async load(root: Settings, plugInDir: string): Promise<Components> {
    const components = new Components()
    const loading = descendants(root.element).map(async (element) => {
      const settings = root.beside(element)
      const kind = settings.kind ?? settings.attribute('converterClass')
      if (kind === undefined) return
      try {
        if (PLUGGABLE.some((name) => isNamed(element, name)) && isPlugIn(kind)) {
          components.#plugIns.set(kind, await importPlugIn(kind, plugInDir))
        } else {
          await fill(components.#appenders, APPENDERS, kind)
          await fill(components.#receivers, RECEIVERS, kind)
        }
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
    return settings.pick({ ...APPENDERS, ...others }, 'appender') ? this.#appenders.get(settings.kind ?? '') : undefined
  }

  receiver(settings: Settings): ReceiverReader | undefined {
    return settings.pick(RECEIVERS, 'receiver') && this.#receivers.get(settings.kind ?? '')
  }

  /** Undefined if it could not be loaded, which has been reported. */
  plugIn<PlugIn>(specifier: string): PlugIn | undefined {
    return this.#plugIns.get(specifier) as PlugIn | undefined
  }
}

async function fill<Reader>(loaded: Map<string, Reader>, table: ClassTable<Reader>, kind: string): Promise<void> {
  const load = Object.hasOwn(table, kind) ? table[kind] : undefined
  if (load) loaded.set(kind, await load())
}
