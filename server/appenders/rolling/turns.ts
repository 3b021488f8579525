import { setTimeout as sleep } from 'node:timers/promises'
import { SerialQueue } from '../file/serial-queue.js'

const STALLED_AFTER_MS = 5000

/**
 * Chores take turns in the whole process, and each does one file operation at a time. So they need one thread of the
 * pool at most, even at midnight, when every file rolls over, and even on a dead mount.
 */
const queue = new SerialQueue()
let queued = 0
let current: { readonly subject: string; movedAt: number } | undefined

export const queuedTurns = (): number => queued

/** The path that the chores have made no progress on for a while, if there is one. */
export const stalledOn = (): string | undefined =>
  current && performance.now() - current.movedAt > STALLED_AFTER_MS ? current.subject : undefined

/**
 * Runs a step in its turn. A long step calls `proceed` wherever it is safe to end the process. Once `isOptional`, the
 * step goes on from there only if something else keeps the process alive, so that it does not hold up a stop.
 */
export function inTurn<T>(
  subject: string,
  isOptional: () => boolean,
  step: (proceed: () => Promise<void>) => Promise<T>,
): Promise<T> {
  queued++
  return queue.run(async () => {
    const turn = { subject, movedAt: performance.now() }
    const proceed = async () => {
      if (isOptional()) await sleep(0, undefined, { ref: false })
      turn.movedAt = performance.now()
    }
    current = turn
    try {
      await proceed()
      return await step(proceed)
    } finally {
      current = undefined
      queued--
    }
  })
}
