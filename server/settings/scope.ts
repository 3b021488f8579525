import type { ResolvedSsl } from '../../core/ssl/resolve.js'
import type { Settings } from './settings.js'
import type { Lookup } from './variables.js'

/** What a component may ask of the configuration around it while it reads its own settings. */
export interface Scope {
  /** `-D` properties. These, unlike the environment, are what `%property` falls back on. */
  readonly systemProperties: ReadonlyMap<string, string>
  /** Any variable: the file's own, `-D`, the environment. */
  readonly variable: Lookup
  readonly contextName: string
  /** Where `classpath:` and bare names are looked up: beside the configuration file, then `--classpath`. */
  readonly searchPath: readonly string[]
  /** Reads and resolves a component's `<ssl>`, and has it audited and its files watched. Undefined after an error. */
  readSsl(component: Settings, role: 'server' | 'client'): ResolvedSsl | undefined
  /** Declares that an appender writes this file or file name pattern. Two that declare the same one are an error. */
  claimFile(settings: Settings, path: string): void
  /** Declares that an appender listens on this address and port. Two that declare the same one are an error. */
  claimPort(settings: Settings, endpoint: string): void
}
