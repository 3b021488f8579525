import { RANK, type Threshold } from '../../core/event/level.js'
import type { Scope } from '../settings/scope.js'
import type { Settings } from '../settings/settings.js'
import { readFallibleEvaluator } from './evaluators.js'
import { DECISIONS, type Decision, type Filter } from './filter.js'

export type FilterReader = (settings: Settings, scope: Scope) => Filter | undefined

const FILTERS: Record<string, FilterReader> = {
  LevelFilter: readLevelFilter,
  ThresholdFilter: readThresholdFilter,
  EvaluatorFilter: readEvaluatorFilter,
}

/** Reads an appender's `<filter>`. Gives undefined after filing an error. */
export function readFilter(settings: Settings, scope: Scope): Filter | undefined {
  // Logback uses a filter's name only in its own messages.
  settings.text('name')
  return settings.pick(FILTERS, 'filter')?.(settings, scope)
}

/** `<onMatch>` and `<onMismatch>`, as a function from the one to the other. */
export function readReplies(settings: Settings): (matched: boolean) => Decision {
  const onMatch = settings.choice('onMatch', DECISIONS, 'NEUTRAL' as const)
  const onMismatch = settings.choice('onMismatch', DECISIONS, 'NEUTRAL' as const)
  return (matched) => (matched ? onMatch : onMismatch)
}

export function requiredLevel(settings: Settings): Threshold | undefined {
  return settings.required('level', 'WARN') ? settings.level('level', undefined) : undefined
}

function readLevelFilter(settings: Settings): Filter | undefined {
  const level = requiredLevel(settings)
  const reply = readReplies(settings)
  return level && ((event) => reply(event.level === level))
}

function readThresholdFilter(settings: Settings): Filter | undefined {
  const level = requiredLevel(settings)
  return level && ((event) => (RANK[event.level] >= RANK[level] ? 'NEUTRAL' : 'DENY'))
}

function readEvaluatorFilter(settings: Settings, scope: Scope): Filter | undefined {
  const reply = readReplies(settings)
  const element = settings.child('evaluator')
  if (!element) {
    settings.error('an EvaluatorFilter needs <evaluator>, as in <evaluator><expression>…</expression></evaluator>')
    return undefined
  }
  const evaluate = readFallibleEvaluator(element, scope)
  if (!evaluate) return undefined
  return (event) => {
    const matched = evaluate(event)
    // Logback's filter has no opinion on an event that makes the expression throw, whatever <onMismatch> says.
    return matched === undefined ? 'NEUTRAL' : reply(matched)
  }
}
