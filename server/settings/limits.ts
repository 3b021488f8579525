import fs from 'node:fs'
import { DEFAULT_STREAM_LIMITS, LARGEST_EVENT_SIZE, type StreamLimits } from '../../core/formats/limits.js'
import { formatSize, LONGEST_TIMER_MS } from '../../core/text/quantities.js'
import type { Settings } from './settings.js'

/** The `<limits>` element. Sizes are in bytes and times in milliseconds. */
export interface Limits extends StreamLimits {
  readonly maxRequestSize: number
  readonly maxTotalMemory: number
  readonly maxConnections: number
  readonly maxConnectionsPerAddress: number
  readonly handshakeTimeout: number
  readonly eventTimeout: number
  readonly maxEventsPerSecond: number
  readonly maxBytesPerDay: number
  readonly maxDiskUsage: number
  readonly stopTimeout: number
}

interface Limit {
  readonly unit: 'size' | 'count' | 'duration'
  readonly fallback: number
  readonly meaning: string
  readonly max?: number
}

const stream = DEFAULT_STREAM_LIMITS

export const LIMITS: Readonly<Record<keyof Limits, Limit>> = {
  // Beyond these two maxima an event would outgrow a JavaScript string, or the call stack of a layout.
  maxEventSize: { unit: 'size', fallback: stream.maxEventSize, max: LARGEST_EVENT_SIZE, meaning: 'size of one event' },
  maxDepth: { unit: 'count', fallback: stream.maxDepth, max: 1000, meaning: 'nesting within an event' },
  maxCollectionLength: { unit: 'count', fallback: stream.maxCollectionLength, meaning: 'length of an array or map' },
  maxRetainedSize: { unit: 'size', fallback: stream.maxRetainedSize, meaning: 'memory of a connection between resets' },
  maxRequestSize: {
    unit: 'size',
    fallback: 64 * 2 ** 20,
    max: 256 * 2 ** 20,
    meaning: 'size of an HTTP request, inflated',
  },
  maxTotalMemory: { unit: 'size', fallback: 512 * 2 ** 20, meaning: 'memory of all connections together' },
  maxConnections: { unit: 'count', fallback: 20_000, meaning: 'connections in all' },
  maxConnectionsPerAddress: { unit: 'count', fallback: 2000, meaning: 'connections from one address' },
  handshakeTimeout: { unit: 'duration', fallback: 30_000, max: LONGEST_TIMER_MS, meaning: 'time for a handshake' },
  eventTimeout: { unit: 'duration', fallback: 120_000, meaning: 'time to finish an event that has begun' },
  maxEventsPerSecond: { unit: 'count', fallback: Infinity, meaning: 'rate at which one client is read' },
  maxBytesPerDay: { unit: 'size', fallback: Infinity, meaning: 'size of what one client sends in a day' },
  maxDiskUsage: { unit: 'size', fallback: Infinity, meaning: 'size of all log files, archives and indexes' },
  stopTimeout: {
    unit: 'duration',
    fallback: 8000,
    max: LONGEST_TIMER_MS,
    meaning: 'time from a stop signal to the exit',
  },
}

/** Sizes that contain one another, innermost first, so none may be larger than a later one. */
const NESTED_SIZES = ['maxEventSize', 'maxRetainedSize', 'maxTotalMemory'] as const

export function readLimits(settings: Settings | undefined): Limits {
  settings?.strict()
  const read = (name: string, { unit, max = Infinity }: Limit): number | undefined => {
    const value = unit === 'count' ? settings?.integer(name, undefined) : settings?.[unit](name, undefined)
    if (value === undefined || (value >= 1 && value <= max)) return value
    settings?.child(name)?.error(`<${name}> must be ${value < 1 ? 'more than 0' : `${max} at most`}`)
    return undefined
  }
  const entries = Object.entries(LIMITS)
  const given: Partial<Limits> = Object.fromEntries(entries.map(([name, limit]) => [name, read(name, limit)]))
  if (settings) refuseContradictions(given, settings)
  const values = (Object.keys(LIMITS) as (keyof Limits)[]).map((name) => [name, given[name] ?? defaultOf(name, given)])
  const limits: Limits = Object.fromEntries(values)
  const room = descriptorRoom()
  const asked = settings?.child('maxConnections')
  if (asked && limits.maxConnections > room) {
    asked.warn(`the limit on open files leaves room for ${room} connections; raise it (ulimit -n, LimitNOFILE)`)
  }
  // A request that can never fit in memory must be refused as too large, or its client would retry it for ever.
  const maxRequestSize = Math.min(limits.maxRequestSize, limits.maxTotalMemory)
  return { ...limits, maxRequestSize, maxConnections: Math.min(limits.maxConnections, room) }
}

function refuseContradictions(given: Partial<Limits>, settings: Settings): void {
  let inner: { name: string; size: number } | undefined
  for (const name of NESTED_SIZES) {
    const size = given[name]
    if (size === undefined) continue
    if (inner && inner.size > size) {
      const clash = `<${inner.name}> of ${formatSize(inner.size)} cannot fit in <${name}> of ${formatSize(size)}`
      settings.child(name)?.error(`${clash}; lower <${inner.name}>, raise <${name}>, or leave one of them out`)
    }
    inner = { name, size }
  }
}

/** A limit's default. A nested size's default is clamped so that it fits the sizes that are set. */
function defaultOf(name: keyof Limits, given: Partial<Limits>): number {
  const { fallback } = LIMITS[name]
  const place = (NESTED_SIZES as readonly string[]).indexOf(name)
  if (place < 0) return fallback
  const inner = NESTED_SIZES.slice(0, place).map((other) => given[other] ?? 0)
  const outer = NESTED_SIZES.slice(place + 1).map((other) => given[other] ?? Infinity)
  return Math.min(Math.max(fallback, ...inner), ...outer)
}

/** How many descriptors connections may use. The rest are reserved for log files and reloads. */
function descriptorRoom(): number {
  if (!fs.existsSync('/proc/self/limits')) return Infinity
  const limit = Number(/open files\s+(\d+)/.exec(fs.readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity)
  return limit - Math.min(1024, Math.ceil(limit / 2))
}
