// Logback asks turbo filters before an event exists. Here they see the received event, with the sender's MDC.
import { createHash } from 'node:crypto'
import { markerContains } from '../../core/event/event.js'
import { RANK } from '../../core/event/level.js'
import type { Scope } from '../settings/scope.js'
import type { Settings } from '../settings/settings.js'
import { DECISIONS, type Filter } from './filter.js'
import { type FilterReader, readReplies, requiredLevel } from './filters.js'

const TURBO_FILTERS: Record<string, FilterReader> = {
  MDCFilter: readMdcFilter,
  MarkerFilter: readMarkerFilter,
  DuplicateMessageFilter: readDuplicateMessageFilter,
  DynamicThresholdFilter: readDynamicThresholdFilter,
  ReconfigureOnChangeFilter: readReconfigureOnChangeFilter,
}

const MAX_CACHE_SIZE = 100_000
const MAX_KEY_LENGTH = 128

/** Reads a `<turboFilter>`. Gives undefined after filing an error. */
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
  // A Map keeps the order of insertion, so its first key is the one seen longest ago.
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

/** A long message is remembered by its digest, whose hex is one longer than any message that is kept as it is. */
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
