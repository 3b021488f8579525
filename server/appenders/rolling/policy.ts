import type { FileRegistry } from '../../files/registry.js'
import type { AppenderContext } from '../../routing/appender.js'
import type { Storage } from '../../routing/storage.js'
import type { LogFile } from '../file/log-file.js'
import type { FileNamePattern } from './pattern.js'

/** A checked `<rollingPolicy>`, with its triggering policy: when to roll over, and where files go. */
export interface RollingPolicy {
  readonly pattern: FileNamePattern
  /** Infinite where size does not matter. */
  readonly maxFileSize: number
  readonly window?: Storage['window']
  /** When the period that holds this time ends. Infinite where time does not matter. */
  endOf(time: number): number
  /** The file to write at start. */
  firstPath(time: number, files: FileRegistry): string | Promise<string>
  /** Called once the configuration is accepted, since it begins to reserve, compress and delete files. */
  start(file: LogFile, context: AppenderContext): RolloverHandler
}

/** Carries out a policy's rollovers for one appender. */
export interface RolloverHandler {
  /** The file to write after a rollover into the period of `time`. `full` says that size was the reason. */
  nextPath(time: number, full: boolean): Promise<string>
  /** Archives the closed file under the period of `time`. Waits while maintenance is far behind, to slow senders. */
  archive(time: number): Promise<void>
  /** Waits briefly for maintenance. Unfinished maintenance does not keep the process alive. */
  close(): Promise<void>
}
