import { createRequire } from 'node:module'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { messageOf, TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import type { Reporter } from '../../core/status.js'
import { DECISIONS, type Filter } from '../filters/filter.js'
import { readEncoder } from '../layouts/encoders.js'
import type { Converter, ConverterFactory } from '../layouts/layout.js'
import type {
  Appender,
  AppenderContext,
  AppenderPlan,
  AppenderScope,
  DiscriminatorFunction,
} from '../routing/appender.js'
import { WRITTEN } from '../routing/appender.js'
import type { Settings } from '../settings/settings.js'

/** The text of each element nested in the plug-in's own, with variables filled in. */
export type PluginOptions = Readonly<Record<string, string>>

export interface PluginContext extends Pick<AppenderContext, 'status' | 'dropped' | 'now'> {
  /** The event as the appender's `<encoder>` or `<layout>` prints it; undefined if it has neither. */
  readonly format: ((event: LogEvent) => string) | undefined
}

/** The appender that a plug-in returns. The other members of the internal `Appender` are not public. */
export interface PluginAppender extends Pick<Appender, 'flush' | 'close' | 'problem' | 'ready'> {
  /** Takes the event into a buffer, without waiting for anything. */
  append(event: LogEvent): void
}

/** The default export of an `<appender>`'s module. It is called when the appender opens. */
export type AppenderPlugin = (options: PluginOptions, context: PluginContext) => PluginAppender
/** The default export of a `<filter>`'s or `<turboFilter>`'s module. */
export type FilterPlugin = (options: PluginOptions) => Filter
/** The default export of a `<conversionRule>`'s module. */
export type ConverterPlugin = ConverterFactory
/** The default export of an `<encoder>`'s or `<layout>`'s module. The text that it gives includes the line's end. */
export type EncoderPlugin = (options: PluginOptions) => (event: LogEvent) => string
/** The default export of a `<discriminator>`'s module. Null, undefined or '' stands for the default value. */
export type DiscriminatorPlugin = (options: PluginOptions) => (event: LogEvent) => string | null | undefined

/** A path, or the name of a package. A Java class has a capital letter and no slash. */
export const isPlugIn = (className: string): boolean => /[/\\]|\.[cm]?js$|^[^A-Z]+$/.test(className)

/** Failures by URL. Node caches a failed import, so a corrected file must be imported with a new query string. */
const failedImports = new Map<string, number>()

/** A module's default export. Paths and packages are looked up from `dir`, the configuration's folder. */
export async function importPlugIn(specifier: string, dir: string): Promise<unknown> {
  const url = resolve(specifier, dir)
  const failures = failedImports.get(url) ?? 0
  let module: { default?: unknown }
  try {
    module = await import(failures > 0 && url.startsWith('file:') ? `${url}?attempt=${failures}` : url)
  } catch (error) {
    failedImports.set(url, failures + 1)
    const reason = messageOf(error).replace(/ imported from .*|\n.*/s, '')
    throw new TlslogdError('E_CONFIG', `cannot load the plug-in ${specifier} (${reason}); mend its path, or install it`)
  }
  if (typeof module.default === 'function') return module.default
  failedImports.set(url, failures + 1)
  throw new TlslogdError('E_CONFIG', `the plug-in ${specifier} must export a function as its default`)
}

function resolve(specifier: string, dir: string): string {
  if (specifier.startsWith('file:')) return specifier
  if (/^[./\\]|^[^/]+\.[cm]?js$/.test(specifier)) return pathToFileURL(path.resolve(dir, specifier)).href
  try {
    return pathToFileURL(createRequire(path.join(dir, 'logback.xml')).resolve(specifier)).href
  } catch {
    // The package may be installed beside tlslogd instead.
    return specifier
  }
}

function optionsOf(settings: Settings): PluginOptions {
  const names = settings.element.children
    .map(({ name }) => name)
    .filter((name) => !/^(filter|encoder|layout)$/i.test(name))
  return Object.fromEntries(settings.children(...names).map((option) => [option.element.name, option.value]))
}

/** Runs a plug-in's own set-up, in which anything that it throws is a fault of the configuration. */
function setUp<T>(name: string | undefined, step: () => T): T {
  try {
    return step()
  } catch (cause) {
    throw new TlslogdError('E_CONFIG', `the plug-in ${name} did not start: ${messageOf(cause)}`, { cause })
  }
}

export function plugInAppender(plugIn: AppenderPlugin, settings: Settings, scope: AppenderScope): AppenderPlan {
  const options = optionsOf(settings)
  const layout = settings.children('encoder', 'layout').length > 0 ? readEncoder(settings, scope).layout : undefined
  const format = layout && ((event: LogEvent) => layout.format(event))
  return {
    guarantee: WRITTEN,
    open: ({ status, dropped, now }) =>
      setUp(settings.kind, () => {
        const appender = plugIn(options, { status, dropped, now, format })
        const missing = (['append', 'flush', 'close'] as const).find((name) => typeof appender?.[name] !== 'function')
        if (missing) throw new Error(`what it returns has no method ${missing}()`)
        return withKnownMembers(appender)
      }),
  }
}

/** Exposes only the public members, since a plug-in may have an unrelated method called `start`. */
const withKnownMembers = (appender: PluginAppender): Appender => ({
  append: (event) => appender.append(event),
  flush: () => appender.flush(),
  close: () => appender.close(),
  ready: appender.ready,
  get problem() {
    return appender.problem
  },
})

/** Sets up a plug-in that returns a function of the event. Returns undefined after reporting an error. */
function eventFunction<T>(plugIn: (options: PluginOptions) => T, settings: Settings): T | undefined {
  const options = optionsOf(settings)
  return settings.attempt(() =>
    setUp(settings.kind, () => {
      const made = plugIn(options)
      if (typeof made !== 'function') throw new Error('it must return a function that takes an event')
      return made
    }),
  )
}

/** If the encoder throws, the event is counted as dropped. A fallback format might print what the encoder masks. */
export function plugInEncoder(plugIn: EncoderPlugin, settings: Settings): Converter | undefined {
  const { kind } = settings
  const encode = eventFunction(plugIn, settings)
  if (!encode) return undefined
  return (event) => {
    const text = encode(event)
    if (typeof text !== 'string') throw new Error(`the encoder ${kind} must return a string`)
    return text
  }
}

/** If the discriminator throws, the default value is used, so the event is not lost. */
export function plugInDiscriminator(
  plugIn: DiscriminatorPlugin,
  settings: Settings,
  status: Reporter,
): DiscriminatorFunction | undefined {
  const { kind } = settings
  const discriminate = eventFunction(plugIn, settings)
  if (!discriminate) return undefined
  return (event) => {
    try {
      return String(discriminate(event) ?? '') || undefined
    } catch (error) {
      status.error(`the discriminator ${kind} failed, and its default value is used: ${messageOf(error)}`)
      return undefined
    }
  }
}

/** If the filter throws, its decision is NEUTRAL, so the event is not lost. */
export function plugInFilter(plugIn: FilterPlugin, settings: Settings, status: Reporter): Filter | undefined {
  const { kind } = settings
  const filter = eventFunction(plugIn, settings)
  if (!filter) return undefined
  return (event) => {
    try {
      const decision = filter(event)
      if (DECISIONS.includes(decision)) return decision
      throw new Error(`it answered ${decision} instead of ACCEPT, NEUTRAL or DENY`)
    } catch (error) {
      status.error(`the filter ${kind} failed, and counts as NEUTRAL: ${messageOf(error)}`)
      return 'NEUTRAL'
    }
  }
}

/** If the converter throws, `%word_FAILED` is printed in its place, so the event is not lost. */
export const plugInConverter =
  (plugIn: ConverterPlugin, word: string, status: Reporter): ConverterFactory =>
  (options, inner) => {
    const convert = setUp(`%${word}`, () => plugIn(options, inner))
    return (event) => {
      try {
        return String(convert(event))
      } catch (error) {
        status.error(`the conversion word %${word} failed: ${messageOf(error)}`)
        return `%${word}_FAILED`
      }
    }
  }
