import type { Filter } from '../filters/filter.js'
import type { AppenderPlan } from './appender.js'
import type { LoggerModel } from './loggers.js'

interface NamedAppender {
  readonly name: string
  readonly kind: string
  readonly filters: readonly Filter[]
}

export interface WritingAppender extends NamedAppender {
  readonly plan: AppenderPlan
  /** The same for all that the plan was made from. An appender whose fingerprint holds outlives a reload. */
  readonly fingerprint: string
}

/** An `AsyncAppender`. Every appender here writes in the background already, so it only passes events on. */
export interface PassingAppender extends NamedAppender {
  readonly plan?: undefined
  readonly references: readonly string[]
  readonly neverBlock: boolean
}

export type AppenderModel = WritingAppender | PassingAppender

/** The part of a configuration that says where events go. */
export interface Routes {
  readonly turboFilters: readonly Filter[]
  readonly loggers: ReadonlyMap<string, LoggerModel>
  /** Each comes after those that it refers to. */
  readonly appenders: readonly AppenderModel[]
}
