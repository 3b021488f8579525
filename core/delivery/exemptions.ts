/** The numbers of the events from `from` up to, and not including, `to`. */
export interface Range {
  readonly from: number
  readonly to: number
}

/**
 * The events of a queue whose loss must not be counted: the sender's own notices, and events that have been counted
 * as dropped already.
 */
export class Exemptions {
  /** The ranges are in rising order, and no two of them overlap or touch. */
  ranges: readonly Range[] = []

  constructor(ranges: readonly Range[] = []) {
    for (const range of ranges) this.add(range)
  }

  /** Exempts these events, and gives how many of them were not exempt before. */
  add({ from, to }: Range): number {
    if (to <= from) return 0
    const before = this.ranges.filter((range) => range.to < from)
    const after = this.ranges.filter((range) => range.from > to)
    const touching = this.ranges.slice(before.length, this.ranges.length - after.length)
    const merged = { from: Math.min(from, touching[0]?.from ?? from), to: Math.max(to, touching.at(-1)?.to ?? to) }
    this.ranges = [...before, merged, ...after]
    return touching.reduce((added, range) => added - (range.to - range.from), merged.to - merged.from)
  }

  forgetFrom(number: number): void {
    this.ranges = this.ranges.flatMap(({ from, to }) => (from < number ? { from, to: Math.min(to, number) } : []))
  }

  forgetBelow(number: number): void {
    if ((this.ranges[0]?.to ?? Infinity) <= number) this.ranges = this.ranges.filter(({ to }) => to > number)
  }
}
