import type { LogEvent } from '../../core/event/event.js'

export const DECISIONS = ['ACCEPT', 'NEUTRAL', 'DENY'] as const
export type Decision = (typeof DECISIONS)[number]

export type Filter = (event: LogEvent) => Decision

/** A test of an event. It never throws. */
export type Evaluator = (event: LogEvent) => boolean

/** Runs a filter chain. The first decision that is not NEUTRAL is the result. */
export function decide(chain: readonly Filter[], event: LogEvent): Decision {
  for (const filter of chain) {
    const decision = filter(event)
    if (decision !== 'NEUTRAL') return decision
  }
  return 'NEUTRAL'
}
