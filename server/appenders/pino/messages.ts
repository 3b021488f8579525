// What the daemon and the process of a transport say to each other.
import type { Options } from './options.js'

export interface Transport {
  /** The path of pino itself. */
  readonly pino: string
  /** An absolute path, or `pino/file`. */
  readonly target: string
  readonly options: Options
}

export type ToHost =
  | { readonly do: 'start'; readonly transport: Transport }
  | { readonly do: 'write'; readonly lines: string }
  | { readonly do: 'end' }

/** `ready` answers the start and each write. Only then may the next order follow. */
export type FromHost =
  | { readonly is: 'ready' }
  | { readonly is: 'failed'; readonly reason: string }
  | { readonly is: 'disconnected'; readonly reason: string }
  | { readonly is: 'connected' }
