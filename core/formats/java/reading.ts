import type { Input } from '../input.js'
import type { Budget } from './budget.js'
import type { JavaValue } from './java-values.js'

/** Yielded to wait for input. */
export const MORE_BYTES = Symbol('more bytes')
/** Yielded to have the next value read; the `yield` evaluates to it. */
export const NEXT_VALUE = Symbol('next value')

/** A rule of the grammar, suspended wherever the input ends or a nested value begins. */
export type Reading<T = JavaValue> = Generator<symbol, T, JavaValue>

/** What a rule may ask of the stream. */
export interface Source {
  readonly input: Input
  readonly budget: Budget
  /** Takes the next value if it has no parts and is all here. This is the short cut past `yield NEXT_VALUE`. */
  leaf(): JavaValue | undefined
  /** Gives the value the next handle. */
  remember<T extends JavaValue>(value: T): T
  /** Checks a declared length against the limit on an event's size, before its bytes come. */
  expect(bytes: number): void
}
