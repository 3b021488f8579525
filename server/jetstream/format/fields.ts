import { TlslogdError } from '../../../core/errors.js'
import type { StringMap } from '../../../core/event/event.js'
import { overLimit, type StreamLimits } from '../../../core/formats/limits.js'

export type JsonObject = Readonly<Record<string, unknown>>

/** It never quotes the value, which may be anything. */
export const unfit = (name: string, expected: string): TlslogdError =>
  new TlslogdError('E_STREAM_CORRUPT', `${name} is not ${expected}; only a JetStreamAppender should publish there`)

/** Checks the values of one event against their types and the limits on depth and length. `name` is for the error. */
export class Fields {
  readonly #limits: StreamLimits
  #depth = 0

  constructor(limits: StreamLimits) {
    this.#limits = limits
  }

  object(value: unknown, name: string): JsonObject {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) throw unfit(name, 'an object')
    return value as JsonObject
  }

  /** Reads an object that may hold others of its kind. */
  nested<T>(value: unknown, name: string, read: (object: JsonObject) => T): T {
    if (++this.#depth > this.#limits.maxDepth) throw overLimit('maxDepth', this.#limits)
    const result = read(this.object(value, name))
    this.#depth--
    return result
  }

  text(value: unknown, name: string): string {
    if (typeof value !== 'string') throw unfit(name, 'a string')
    return value
  }

  textOrNull(value: unknown, name: string): string | null {
    return value === undefined || value === null ? null : this.text(value, name)
  }

  integer(value: unknown, name: string): number {
    if (!Number.isInteger(value)) throw unfit(name, 'a whole number')
    return value as number
  }

  /** An absent list is empty. */
  list<T>(value: unknown, name: string, read: (element: unknown) => T): T[] {
    const elements = value ?? []
    if (!Array.isArray(elements)) throw unfit(name, 'an array')
    this.#count(elements.length)
    return elements.map(read)
  }

  /** The keys in `order` come first. */
  map(value: unknown, order: unknown, name: string): StringMap {
    const object = this.object(value ?? {}, name)
    const keys = Object.keys(object)
    const first = order ?? []
    if (!Array.isArray(first)) throw unfit(`the order of ${name}`, 'an array')
    this.#count(keys.length)
    const map = new Map<string, string | null>()
    for (const key of first) if (typeof key === 'string' && Object.hasOwn(object, key)) map.set(key, null)
    for (const key of keys) map.set(this.text(key, name), this.textOrNull(object[key], `a value of ${name}`))
    return map
  }

  #count(length: number): void {
    if (length > this.#limits.maxCollectionLength) throw overLimit('maxCollectionLength', this.#limits)
  }
}
