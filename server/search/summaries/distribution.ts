export type Spread = Readonly<Record<'min' | 'max' | 'mean' | 'p50' | 'p95' | 'p99', number>>

/** Each bin ends this many times further from zero than the one before, so its middle is within 1% of its values. */
const GROWTH = 1.02
/** Values nearer to zero than about 1e-9 share the bin of zero, and values beyond about 1e19 share the last bins. */
const [LOWEST_BIN, HIGHEST_BIN] = [-1050, 2200]
/** A few values are always kept as they are. */
const ALWAYS_EXACT = 128

/** Numbers the bins in the order of their values, with 0 for the bin of zero. */
function binOf(value: number): number {
  const exponent = Math.min(HIGHEST_BIN, Math.ceil(Math.log(Math.abs(value)) / Math.log(GROWTH)))
  return Math.sign(value) * Math.max(0, exponent - LOWEST_BIN)
}

const middleOf = (bin: number): number => (Math.sign(bin) * 2 * GROWTH ** (Math.abs(bin) + LOWEST_BIN)) / (1 + GROWTH)

/** The spread of some numbers: exact while a shared budget of values lasts, and then by logarithmic bins, as DDSketch. */
export class Distribution {
  readonly #budget: { left: number }
  #values: number[] = []
  #bins: Map<number, number> | undefined
  #count = 0
  #sum = 0
  #min = Infinity
  #max = -Infinity

  constructor(budget: { left: number }) {
    this.#budget = budget
  }

  get isApproximate(): boolean {
    return this.#bins !== undefined
  }

  add(value: number): void {
    this.#count++
    this.#sum += value
    this.#min = Math.min(this.#min, value)
    this.#max = Math.max(this.#max, value)
    this.#values.push(value)
    if (!this.#bins && (this.#count <= ALWAYS_EXACT || this.#budget.left-- > 0)) return
    this.#bins ??= new Map()
    for (const bin of this.#values.map(binOf)) this.#bins.set(bin, (this.#bins.get(bin) ?? 0) + 1)
    this.#values = []
  }

  /** A percentile is the smallest value that at least that share of the values do not exceed. */
  spread(): Spread {
    const sorted = Float64Array.from(this.#values).sort()
    const percentile = (percent: number) => {
      const rank = Math.ceil((percent * this.#count) / 100)
      return sorted[rank - 1] ?? this.#binnedValueAt(rank)
    }
    const mean = this.#sum / this.#count
    return { min: this.#min, max: this.#max, mean, p50: percentile(50), p95: percentile(95), p99: percentile(99) }
  }

  #binnedValueAt(rank: number): number {
    let left = rank
    for (const [bin, count] of [...(this.#bins ?? [])].sort(([one], [other]) => one - other)) {
      left -= count
      if (left <= 0) return Math.max(this.#min, Math.min(this.#max, Number(middleOf(bin).toPrecision(4))))
    }
    return this.#max
  }
}
