// The events of a simulation. Each names its client and its number, and so tells which logs must have it.

export const APPENDERS = ['plain', 'rolling', 'window', 'sifting']
/** Every log starts in the first of these folders, and a reload may move it to another. */
export const FOLDERS = ['a', 'b', 'c']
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

export const appenderOf = (log) => (log.startsWith('sifted') ? 'sifting' : log)

/** What makes an MDC too large or too long for the limits, or makes an appender reject its event. */
const FLAWS = {
  rejected: { reject: 'yes' },
  size: { excess: 'x'.repeat(3 * LIMITS.maxEventSize) },
  length: Object.fromEntries(
    Array(2 * LIMITS.maxCollectionLength)
      .fill('x')
      .entries(),
  ),
}

/** An event with a `flaw` would still print as any other. */
export function entryOf(client, number, flaw) {
  return { message: lineOf(client, number), mdc: { ...FLAWS[flaw], log: siftedName(client, number) } }
}
