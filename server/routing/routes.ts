import type { Filter } from '../filters/filter.js'
import type { Redactor } from '../protection/redactor.js'
import type { AppenderPlan } from './appender.js'
import type { LoggerModel } from './loggers.js'

interface NamedAppender {
  readonly name: string
  readonly kind: string
  readonly filters: readonly Filter[]
}

export interface OutputAppenderModel extends NamedAppender {
  readonly plan: AppenderPlan
  /** A hash of the plan's inputs. A reload keeps an appender whose fingerprint is unchanged. */
  readonly fingerprint: string
}

/** An `AsyncAppender`. Every appender here writes in the background already, so it only passes events on. */
export interface AsyncAppenderModel extends NamedAppender {
  readonly plan?: undefined
  readonly references: readonly string[]
  readonly neverBlock: boolean
}

export type AppenderModel = OutputAppenderModel | AsyncAppenderModel

/** The part of a configuration that says where events go. */
export interface Routes {
  readonly redactor?: Redactor | undefined
  readonly turboFilters: readonly Filter[]
  readonly loggers: ReadonlyMap<string, LoggerModel>
  /** Each appender comes after the appenders that it refers to. */
  readonly appenders: readonly AppenderModel[]
}
