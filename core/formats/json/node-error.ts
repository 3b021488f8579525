// Errors as logback's throwables: live ones, and those that pino's `err` and `errWithCause` serializers have written.

import { frameText, type StackFrame, type Throwable } from '../../event/event.js'
import { stringify } from '../../text/stringify.js'
import { PART_WEIGHT, type Weigher } from '../weight.js'
import { MAX_ARRAY_LENGTH, parseStack } from './trace-text.js'

/** One error of a chain of causes. */
interface ChainedError {
  readonly className: string
  readonly message: string | null
  readonly frames: readonly StackFrame[]
  readonly members?: readonly unknown[]
  readonly cyclic?: boolean
}

type ErrorLike = Readonly<Record<string, unknown>>

/**
 * Logback's newer receivers close the connection when objects nest 16 deep. The event and a stack frame use 5 of those
 * levels.
 */
const MAX_DEPTH = 11
/** Bounds a chain of causes, which is endless if a `cause` getter keeps making new errors. */
const MAX_ERRORS = 20_000
/** How pino's `err` serializer joins the stack traces of causes. */
const CAUSED_BY = '\ncaused by: '

export const isErrorLike = (value: unknown): value is ErrorLike =>
  typeof value === 'object' &&
  value !== null &&
  (typeof (value as ErrorLike).message === 'string' || typeof (value as ErrorLike).stack === 'string')

export const throwableOf = (error: unknown, weigher?: Weigher): Throwable =>
  convert(error, [], MAX_DEPTH, new Set(), weigher)

function convert(
  error: unknown,
  enclosing: readonly StackFrame[],
  depth: number,
  seen: Set<unknown>,
  weigher?: Weigher,
): Throwable {
  const chain = shortened(chainOf(error, seen), depth)
  const build = (at: number, outer: readonly StackFrame[]): Throwable => {
    const { className, message, members = [], frames, cyclic = false } = chain[at] as ChainedError
    weigher?.add(PART_WEIGHT * (1 + frames.length))
    // Suppressed errors are held in an array, which uses one more level of nesting.
    const room = depth - at - 2
    return {
      className,
      message,
      overridingMessage: null,
      frames,
      commonFrames: commonFrames(frames, outer),
      suppressed: members
        .slice(0, room > 0 ? MAX_ARRAY_LENGTH : 0)
        .map((it) => convert(it, frames, room, seen, weigher)),
      cause: at + 1 < chain.length ? build(at + 1, frames) : null,
      cyclic,
    }
  }
  return build(0, enclosing)
}

function chainOf(error: unknown, seen: Set<unknown>): ChainedError[] {
  const chain: ChainedError[] = []
  for (let next = error; chain.length === 0 || (next !== undefined && next !== null); next = next.cause) {
    if (!isErrorLike(next)) return [...chain, { className: 'Error', message: stringify(next), frames: [] }]
    if (seen.has(next) || seen.size >= MAX_ERRORS) {
      return [
        ...chain,
        { className: classOf(next), message: stringify(next.message ?? null), frames: [], cyclic: true },
      ]
    }
    seen.add(next)
    const links = linksOf(next)
    chain.push(...links)
    if (links.length > 1) break
  }
  return chain
}

/** The error, and the causes that pino has folded into its stack and its message. */
function linksOf(error: ErrorLike): ChainedError[] {
  const stack = typeof error.stack === 'string' ? error.stack : ''
  const [own = '', ...folded] = error instanceof Error ? [stack] : stack.split(CAUSED_BY, MAX_ERRORS)
  const causes = folded.map((text): ChainedError => {
    const { heading, frames } = parseStack(text)
    const [, className = 'Error', message = heading] = /^([\w$]+)(?: \[\w+\])?(?:: |$)(.*)$/s.exec(heading) ?? []
    return { className, message: message || null, frames }
  })
  const joined = typeof error.message === 'string' ? error.message : ''
  const suffix = causes.map(({ message }) => `: ${message ?? ''}`).join('')
  const message = joined.endsWith(suffix) ? joined.slice(0, joined.length - suffix.length) : joined
  const members = [error.aggregateErrors, error.errors].find(Array.isArray) ?? []
  return [{ className: classOf(error), message: message || null, frames: parseStack(own).frames, members }, ...causes]
}

/** A subclass that sets no `name` is known by its constructor, which pino writes as `type`. */
function classOf(error: ErrorLike): string {
  const names = [error.name, error instanceof Error ? error.constructor.name : error.type]
  return (names.find((name) => typeof name === 'string' && name !== '' && name !== 'Error') as string) ?? 'Error'
}

/** A chain that is too long keeps its beginning and its root cause. */
function shortened(chain: ChainedError[], length: number): ChainedError[] {
  if (chain.length <= length || length < 3) return chain.slice(0, length)
  const gap = { className: '...', message: `${chain.length - length + 1} causes left out`, frames: [] }
  return [...chain.slice(0, length - 2), gap, chain.at(-1) as ChainedError]
}

function commonFrames(frames: readonly StackFrame[], outer: readonly StackFrame[]): number {
  const isShared = (fromEnd: number) => {
    const [one, other] = [frames.at(-fromEnd), outer.at(-fromEnd)]
    return one !== undefined && other !== undefined && frameText(one) === frameText(other)
  }
  let count = 0
  while (isShared(count + 1)) count++
  return count
}
