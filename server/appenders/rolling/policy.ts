import type { FileRegistry } from '../../files/registry.js'
import type { AppenderContext } from '../../routing/appender.js'
import type { LogFile } from '../file/log-file.js'
import type { FileNamePattern } from './pattern.js'

/** A checked `<rollingPolicy>`, with its triggering policy: when to roll over, and where files go. */
export interface RollingPolicy {
  readonly pattern: FileNamePattern
  /** Infinite where size does not matter. */
  readonly maxFileSize: number
  /** When the period that holds this time ends. Infinite where time does not matter. */
  endOf(time: number): number
  /** The file to write at start. */
  firstPath(time: number, files: FileRegistry): string | Promise<string>
  /** Only for an accepted configuration: from here on, files are reserved, compressed and deleted. */
  start(file: LogFile, context: AppenderContext): RolloverHandler
}

/** A policy at work on one appender's files. */
export interface RolloverHandler {
  /** The file to write after a rollover into the period of `time`. `full` says that size was the reason. */
  nextPath(time: number, full: boolean): Promise<string>
  /**
   * Files away the closed file, whose events belong to the period of `time`, and starts maintenance. It waits
   * while that is far behind, which slows the senders.
   */
  archive(time: number): Promise<void>
  /** Waits a moment for maintenance. What is left of it does not keep the process alive. */
  close(): Promise<void>
}
