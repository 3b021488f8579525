// An event's weight estimates how many characters it prints as, with shared and elided parts written out in full.
import type { LogEvent, Marker, StackFrame, StringMap, Throwable } from '../event/event.js'
import { isUnparsed, MAX_TRACE_DEPTH, measureTrace } from './json/trace-text.js'
import { overLimit, type StreamLimits } from './limits.js'

/** What a field, frame, marker or throwable weighs beyond its text: about its punctuation in a layout. */
export const PART_WEIGHT = 32
export const ARGUMENT_WEIGHT = 8
/** What an event weighs beyond its parts. */
export const EVENT_WEIGHT = 4 * PART_WEIGHT
/** A stack trace in text is parsed and weighed exactly if its estimated weight is higher than this. */
const MAX_TRACE_ESTIMATE = 256 * 1024

const lengthOf = (text: string | null | undefined): number => text?.length ?? 0

/** Adds up the weight of one event, and throws `E_LIMIT` as soon as the event is past a limit. */
export class Weigher {
  total = 0
  readonly #limits: StreamLimits

  constructor(limits: StreamLimits) {
    this.#limits = limits
  }

  add(weight: number): void {
    this.total += weight
    if (this.total > this.#limits.maxEventSize) throw overLimit('maxEventSize', this.#limits)
  }

  /** Adds the elements of a list, without their text. Layouts indent each by its depth. */
  addParts(count: number, depth = 0): void {
    this.#checkLength(count)
    this.add((PART_WEIGHT + depth) * count)
  }

  /** Adds every part of the event whose size the sender controls. */
  addEvent(event: LogEvent): void {
    const { context, markers, callerData, throwable } = event
    const texts =
      lengthOf(event.message) + lengthOf(event.threadName) + event.loggerName.length + lengthOf(context.name)
    this.add(texts + this.#mapWeight(event.mdc) + this.#mapWeight(context.properties))
    if (event.arguments) {
      this.#checkLength(event.arguments.length)
      for (const argument of event.arguments) this.add(ARGUMENT_WEIGHT + lengthOf(argument))
    }
    if (markers.length > 0) this.#addMarkers(markers, 1)
    if (callerData.length > 0) this.#addFrames(callerData, 0)
    if (throwable && !this.#addEstimate(throwable)) this.addThrowable(throwable)
  }

  #mapWeight(map: StringMap): number {
    if (map.size === 0) return 0
    this.#checkLength(map.size)
    let length = PART_WEIGHT * map.size
    // Two loops are quicker than one over the entries, which makes an array of each.
    for (const key of map.keys()) length += key.length
    for (const value of map.values()) length += lengthOf(value)
    return length
  }

  #addMarkers(markers: readonly Marker[], depth: number): void {
    if (markers.length > 0) this.#checkDepth(depth)
    this.addParts(markers.length, depth)
    for (const { name, references } of markers) {
      this.add(name.length)
      this.#addMarkers(references, depth + 1)
    }
  }

  #addFrames(frames: readonly StackFrame[], depth: number): void {
    this.addParts(frames.length, depth)
    for (const { origin, className, methodName, fileName, packaging } of frames) {
      const jar = lengthOf(packaging?.codeLocation) + lengthOf(packaging?.version)
      this.add(origin.length + className.length + methodName.length + lengthOf(fileName) + jar)
    }
  }

  addThrowable(throwable: Throwable, depth = 1): void {
    const { className, message, overridingMessage, frames, cause, suppressed, text } = throwable
    const before = this.total
    this.#checkDepth(depth)
    this.#checkLength(suppressed.length)
    this.add(PART_WEIGHT + depth + className.length + lengthOf(message) + lengthOf(overridingMessage))
    this.#addFrames(frames, depth)
    for (const other of suppressed) this.addThrowable(other, depth + 1)
    if (cause) this.addThrowable(cause, depth + 1)
    // A trace's text and its parsed parts hold the same content, so only the heavier of the two counts.
    this.add(Math.max(0, lengthOf(text) - (this.total - before)))
  }

  /**
   * Weighs an ordinary stack trace in text without parsing it, as if each `... 12 more` repeated all of it. Returns
   * false for any other throwable, and for a trace that may be past a limit.
   */
  #addEstimate(throwable: Throwable): boolean {
    if (!isUnparsed(throwable)) return false
    const { maxEventSize, maxCollectionLength, maxDepth } = this.#limits
    const { lines, elisions } = measureTrace(throwable.text)
    const estimate = (throwable.text.length + PART_WEIGHT * lines) * (1 + elisions)
    if (estimate > Math.min(MAX_TRACE_ESTIMATE, maxEventSize - this.total)) return false
    if (lines > maxCollectionLength || Math.min(lines, MAX_TRACE_DEPTH + 1) > maxDepth) return false
    this.add(estimate)
    return true
  }

  #checkLength(length: number): void {
    if (length > this.#limits.maxCollectionLength) throw overLimit('maxCollectionLength', this.#limits)
  }

  #checkDepth(depth: number): void {
    if (depth > this.#limits.maxDepth) throw overLimit('maxDepth', this.#limits)
  }
}

const [SMALL_LENGTH, FEW_FIELDS] = [2048, 16]
/** The most that a small event can weigh: as if its message, its names and each field repeated its whole text. */
const MAX_SMALL_WEIGHT = (FEW_FIELDS + 4) * (SMALL_LENGTH + PART_WEIGHT)

/** Whether the event is a short text with a few fields. Such an event weighs about as much as its text. */
const isSmall = (event: LogEvent, sourceLength: number): boolean =>
  sourceLength > 0 &&
  sourceLength <= SMALL_LENGTH &&
  lengthOf(event.message) <= sourceLength &&
  event.mdc.size <= FEW_FIELDS &&
  event.markers.length + event.callerData.length === 0 &&
  event.throwable === null &&
  event.arguments === null &&
  event.context.properties.size === 0 &&
  lengthOf(event.context.name) <= sourceLength

/** The weight of a finished event, or of the text that it was read from if that is more. Throws `E_LIMIT`. */
export function weightOf(event: LogEvent, limits: StreamLimits, sourceLength = 0): number {
  if (
    isSmall(event, sourceLength) &&
    limits.maxEventSize >= MAX_SMALL_WEIGHT &&
    limits.maxCollectionLength >= FEW_FIELDS
  )
    return EVENT_WEIGHT + Math.max(sourceLength, lengthOf(event.message) + PART_WEIGHT * event.mdc.size)
  const weigher = new Weigher(limits)
  weigher.addEvent(event)
  return EVENT_WEIGHT + Math.max(weigher.total, sourceLength)
}
