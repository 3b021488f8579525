export type Level = 'TRACE' | 'DEBUG' | 'INFO' | 'WARN' | 'ERROR'

/** What a logger or filter may be set to. */
export type Threshold = Level | 'ALL' | 'OFF'

export const LEVELS: readonly Level[] = ['TRACE', 'DEBUG', 'INFO', 'WARN', 'ERROR']

/** Logback's numbers, which are also those on the wire. */
export const RANK: Readonly<Record<Threshold, number>> = {
  ALL: -(2 ** 31),
  TRACE: 5000,
  DEBUG: 10_000,
  INFO: 20_000,
  WARN: 30_000,
  ERROR: 40_000,
  OFF: 2 ** 31 - 1,
}

/** A number between two levels counts as the lower one. */
export function levelOfRank(rank: number): Level {
  if (rank >= RANK.WARN) return rank >= RANK.ERROR ? 'ERROR' : 'WARN'
  if (rank >= RANK.INFO) return 'INFO'
  return rank >= RANK.DEBUG ? 'DEBUG' : 'TRACE'
}
