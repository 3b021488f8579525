// The events of a simulation. Each names its client and its number, and so tells which logs must have it.

export const SIFTED_PER_CLIENT = 3
export const LIMITS = { maxEventSize: 16_384, maxCollectionLength: 50 }

/** It makes a small burst roll files over, and compresses to almost nothing. */
const PADDING = '.'.repeat(200)
const LINE = new RegExp(`^([a-z]+) (\\d+) \\.{${PADDING.length}};$`)
const START_OF_LINE = new RegExp(`^[a-z]+( \\d*| \\d+ \\.{0,${PADDING.length}})?$`)

export const lineOf = (client, number) => `${client} ${number} ${PADDING};`

/** Undefined for a line that is not a whole event. */
export function eventOf(line) {
  const [, client, number] = LINE.exec(line) ?? []
  return client && { client, number: Number(number) }
}

export const isTorn = (line) => START_OF_LINE.test(line)

/** No two clients share a sifted log, so one that is stuck has no reason to hold up the other client. */
export const siftedName = (client, number) => `sifted-${client}-${number % SIFTED_PER_CLIENT}`

/** What makes an MDC too large, or too long. */
const EXCESS = {
  size: { excess: 'x'.repeat(3 * LIMITS.maxEventSize) },
  length: Object.fromEntries(
    Array(2 * LIMITS.maxCollectionLength)
      .fill('x')
      .entries(),
  ),
}

/** With `limit`, the event is past that one, and would still print as any other. */
export function entryOf(client, number, limit) {
  return { message: lineOf(client, number), mdc: { ...EXCESS[limit], log: siftedName(client, number) } }
}
