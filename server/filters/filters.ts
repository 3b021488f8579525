// Logback's filters and turbo filters, which accept or deny an event. Start at `readFilter` and `readTurboFilter`.
// filter.ts runs a chain of filters, and evaluators.ts reads the tests of an `EvaluatorFilter`.
import { createHash } from 'node:crypto'
import { markerContains } from '../../core/event/event.js'
import { RANK, type Threshold } from '../../core/event/level.js'
import type { Scope } from '../settings/scope.js'
import type { Settings } from '../settings/settings.js'
import { readFallibleEvaluator } from './evaluators.js'
import { DECISIONS, type Decision, type Filter } from './filter.js'

type FilterReader = (settings: Settings, scope: Scope) => Filter | undefined

const FILTERS: Record<string, FilterReader> = {
  LevelFilter: readLevelFilter,
  ThresholdFilter: readThresholdFilter,
  EvaluatorFilter: readEvaluatorFilter,
}

/** Reads an appender's `<filter>`. Returns undefined after recording an error in the settings. */
export function readFilter(settings: Settings, scope: Scope): Filter | undefined {
  // Logback uses a filter's name only in its own messages.
  settings.text('name')
  return settings.pick(FILTERS, 'filter')?.(settings, scope)
}

/** Reads `<onMatch>` and `<onMismatch>` as a function from the result of a test to the decision. */
function readReplies(settings: Settings): (matched: boolean) => Decision {
  const onMatch = settings.choice('onMatch', DECISIONS, 'NEUTRAL' as const)
  const onMismatch = settings.choice('onMismatch', DECISIONS, 'NEUTRAL' as const)
  return (matched) => (matched ? onMatch : onMismatch)
}

function requiredLevel(settings: Settings): Threshold | undefined {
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
    // Logback's filter returns NEUTRAL when the expression throws, whatever <onMismatch> says.
    return matched === undefined ? 'NEUTRAL' : reply(matched)
  }
}

// Logback runs turbo filters before an event exists. Here they run on the received event, with the sender's MDC.

const TURBO_FILTERS: Record<string, FilterReader> = {
  MDCFilter: readMdcFilter,
  MarkerFilter: readMarkerFilter,
  DuplicateMessageFilter: readDuplicateMessageFilter,
  DynamicThresholdFilter: readDynamicThresholdFilter,
  ReconfigureOnChangeFilter: readReconfigureOnChangeFilter,
}

const MAX_CACHE_SIZE = 100_000
const MAX_KEY_LENGTH = 128

/** Reads a `<turboFilter>`. Returns undefined after recording an error in the settings. */
export function readTurboFilter(settings: Settings, scope: Scope): Filter | undefined {
  settings.text('name')
  return settings.pick(TURBO_FILTERS, 'turbo filter')?.(settings, scope)
}

function readMdcFilter(settings: Settings): Filter | undefined {
  const key = settings.required('MDCKey', 'user')
  const value = settings.required('value', 'alice')
  const reply = readReplies(settings)
  return key ? (event) => reply(event.mdc.get(key) === value) : undefined
}

function readMarkerFilter(settings: Settings): Filter | undefined {
  const name = settings.required('marker', 'AUDIT')
  const reply = readReplies(settings)
  return name ? (event) => reply(event.markers.some((marker) => markerContains(marker, name))) : undefined
}

function readDuplicateMessageFilter(settings: Settings): Filter {
  const allowedRepetitions = settings.integer('allowedRepetitions', 5)
  const cacheSize = settings.integer('cacheSize', 100, 1, MAX_CACHE_SIZE)
  // An LRU cache: a Map keeps insertion order, so its first key is the least recently seen message.
  const timesSeen = new Map<string, number>()
  return ({ message }) => {
    if (message === null) return 'NEUTRAL'
    const key = cacheKey(message)
    const repetitions = timesSeen.get(key) ?? 0
    timesSeen.delete(key)
    timesSeen.set(key, repetitions + 1)
    if (timesSeen.size > cacheSize) timesSeen.delete(timesSeen.keys().next().value as string)
    return repetitions <= allowedRepetitions ? 'NEUTRAL' : 'DENY'
  }
}

/** A long message is cached by its digest. The 128 hex digits are longer than any message that is its own key. */
const cacheKey = (message: string): string =>
  message.length < MAX_KEY_LENGTH ? message : createHash('sha512').update(message, 'utf16le').digest('hex')

function readDynamicThresholdFilter(settings: Settings): Filter | undefined {
  const key = settings.required('key', 'user')
  const defaultRank = RANK[settings.level('defaultThreshold', 'ERROR' as const)]
  const onHigherOrEqual = settings.choice('onHigherOrEqual', DECISIONS, 'NEUTRAL' as const)
  const onLower = settings.choice('onLower', DECISIONS, 'DENY' as const)
  const ranks = new Map<string | null | undefined, number>()
  for (const pair of settings.children('MDCValueLevelPair')) {
    const value = pair.required('value', 'alice')
    const level = requiredLevel(pair)
    if (ranks.has(value)) pair.error(`the value "${value}" already has a level; keep one of the two pairs`)
    else if (level) ranks.set(value, RANK[level])
  }
  if (!key) return undefined
  return (event) => (RANK[event.level] >= (ranks.get(event.mdc.get(key)) ?? defaultRank) ? onHigherOrEqual : onLower)
}

function readReconfigureOnChangeFilter(settings: Settings): Filter {
  settings.skip()
  settings.note('ReconfigureOnChangeFilter has no effect: write <configuration scan="true"> to reload on a change')
  return () => 'NEUTRAL'
}
