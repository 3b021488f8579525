import { deepStrictEqual, ok } from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { createEvent } from '../../dist/core/event/event.js'
import { DEFAULT_STREAM_LIMITS } from '../../dist/core/formats/limits.js'
import { pinoLine } from '../../dist/server/appenders/pino/record.js'
import { readMessage } from '../../dist/server/jetstream/format/read.js'
import { storedEvent, storedMessage } from '../../dist/server/jetstream/format/write.js'
import { EVENTS } from '../server/jetstream/events.js'
import { fuzzOptions } from '../support/fuzz.js'

const read = (text) => readMessage(Buffer.from(text), DEFAULT_STREAM_LIMITS)

/** Every `[holder, key]` within a JSON value. */
const placesIn = (value) =>
  typeof value === 'object' && value ? Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])]) : []

t.test('a message with any value in any place gives faults, or events that can be written', async () => {
  const property = fc.property(fc.nat(), fc.jsonValue({ maxDepth: 2 }), (at, value) => {
    const message = JSON.parse(storedMessage([storedEvent(EVENTS[2])]))
    const places = placesIn(message)
    const [holder, key] = places[at % places.length]
    holder[key] = value
    for (const { event, weight } of read(JSON.stringify(message)).events) {
      ok(weight > 0 && pinoLine(event))
      deepStrictEqual(read(storedMessage([storedEvent(event)])).events[0].event, event)
    }
  })
  fc.assert(property, fuzzOptions(2000))
})

t.test('any texts, and the order of any keys, survive the round trip', async () => {
  const text = fc.oneof(fc.string({ unit: fc.nat(0xffff).map(String.fromCharCode) }), fc.nat().map(String), fc.string())
  const value = fc.option(text)
  const property = fc.property(value, fc.array(value), fc.array(fc.tuple(text, value)), (message, values, entries) => {
    const event = createEvent({ timestamp: 0, message, arguments: [...values], mdc: new Map(entries) })
    const [{ event: again }] = read(storedMessage([storedEvent(event)])).events
    deepStrictEqual([again, [...again.mdc]], [event, [...event.mdc]])
  })
  fc.assert(property, fuzzOptions())
})
