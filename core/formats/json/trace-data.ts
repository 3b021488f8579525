// Exceptions and frames that came as JSON objects, under the names that the various loggers give their parts.

import { frameText, type StackFrame, type Throwable } from '../../event/event.js'
import { PART_WEIGHT, type Weigher } from '../weight.js'
import { parseTrace } from './trace-text.js'

type Data = Readonly<Record<string, unknown>>

/** Layouts recurse over causes, so their depth is capped. The `maxDepth` setting cannot be higher than this. */
const MAX_DEPTH = 1000
/** Caps the frames copied from an enclosing throwable, since the sender can ask for many with one small number. */
const MAX_COMMON_FRAMES = 1024

export const isJsonObject = (value: unknown): value is Data =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

const text = (value: unknown): string | null => (typeof value === 'string' ? value : null)
const count = (value: unknown, fallback: number): number => (Number.isInteger(value) ? (value as number) | 0 : fallback)

export function frameOfData(frame: Data): StackFrame {
  const packaging = isJsonObject(frame.packaging) ? frame.packaging : frame
  const jar = text(packaging.codeLocation ?? packaging.location)
  const fileName = text(frame.fileName ?? frame.file ?? frame.filename ?? frame.source)
  return {
    className: text(frame.className ?? frame.class) ?? '?',
    methodName: text(frame.methodName ?? frame.method ?? frame.function ?? frame.func ?? frame.name) ?? '?',
    // Logback writes a missing name as this text.
    fileName: fileName === 'null' ? null : fileName,
    lineNumber: count(Number(frame.lineNumber ?? frame.line ?? frame.lineno), -1),
    origin: text(frame.origin) ?? '',
    packaging:
      jar === null && packaging === frame
        ? null
        : { codeLocation: jar, version: text(packaging.version), exact: packaging.exact === true },
  }
}

/** Monolog writes a frame as `/app/Cart.php:12`. */
function frameOfPlace(place: string): Data {
  const line = /:(\d{1,9})$/.exec(place)
  return { file: place.slice(0, line?.index), line: line?.[1] }
}

/** structlog lists an exception and then its causes, each with its innermost frame last. zerolog lists only frames. */
function exceptionOfList(list: readonly unknown[]): Data | undefined {
  if (list.length === 0 || list.length > MAX_DEPTH || !list.every(isJsonObject)) return undefined
  if (list.every((frame) => 'line' in frame && ('func' in frame || 'function' in frame || 'method' in frame)))
    return { className: 'Error', frames: list }
  return list.reduceRight<Data | undefined>((cause, { exc_type, exc_value, frames }) => {
    return { className: exc_type, message: exc_value, frames: Array.isArray(frames) && frames.toReversed(), cause }
  }, undefined)
}

export function framesOfData(list: unknown, weigher: Weigher): StackFrame[] {
  const frames = Array.isArray(list)
    ? list.map((it) => (typeof it === 'string' ? frameOfPlace(it) : it)).filter(isJsonObject)
    : []
  weigher.addParts(frames.length)
  return frames.map(frameOfData)
}

/** Undefined for a value that is no exception. */
export function throwableOfData(
  data: unknown,
  weigher: Weigher,
  enclosing: readonly StackFrame[] = [],
  depth = 0,
): Throwable | undefined {
  // Quarkus wraps each cause in an object of its own.
  const thrown = Array.isArray(data) ? exceptionOfList(data) : isJsonObject(data) ? (data.exception ?? data) : undefined
  const className = isJsonObject(thrown)
    ? text(thrown.className ?? thrown.exceptionType ?? thrown.class ?? thrown.name)
    : null
  if (!isJsonObject(thrown) || className === null || depth > MAX_DEPTH) return undefined
  const message = text(thrown.message)
  const trace = thrown.stepArray ?? thrown.extendedStackTrace ?? thrown.frames ?? thrown.stackTrace ?? placesOf(thrown)
  if (typeof trace === 'string') {
    const throwable = { ...parseTrace(trace), className, message }
    weigher.addThrowable(throwable)
    return throwable
  }
  const own = framesOfData(trace, weigher)
  const told = count(thrown.commonFramesCount ?? thrown.commonElementCount, 0)
  const shared = told > 0 ? enclosing.slice(-Math.min(told, MAX_COMMON_FRAMES)) : []
  // Logback and Log4j leave the shared frames out, but `replay --json` includes them.
  const frames = endsWith(own, shared) ? own : [...own, ...shared]
  weigher.add(PART_WEIGHT * (1 + frames.length - own.length))
  const nested = (value: unknown) => throwableOfData(value, weigher, frames, depth + 1)
  return {
    className,
    message,
    overridingMessage: text(thrown.overridingMessage),
    frames,
    commonFrames: shared.length,
    cause: nested(thrown.cause ?? thrown.causedBy ?? thrown.previous) ?? null,
    suppressed: Array.isArray(thrown.suppressed) ? thrown.suppressed.flatMap((other) => nested(other) ?? []) : [],
    cyclic: thrown.cyclic === true || thrown.cyclic === 'true',
    ...(typeof thrown.text === 'string' && { text: thrown.text }),
  }
}

/** Monolog has the place of the `throw` in `file`, and its callers in `trace`. */
const placesOf = ({ file, trace }: Data): unknown => (typeof trace === 'string' ? trace : [file, trace].flat())

const endsWith = (frames: readonly StackFrame[], tail: readonly StackFrame[]): boolean =>
  frames.length >= tail.length &&
  tail.every((frame, at) => frameText(frame) === frameText(frames[frames.length - tail.length + at] as StackFrame))
