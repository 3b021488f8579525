// Streams of JSON and syslog, read as a connection would read them.
import { DetectingDecoder } from '../../dist/core/formats/detect.js'
import { DEFAULT_STREAM_LIMITS } from '../../dist/core/formats/limits.js'

/** Reads the bytes in pieces that end at `cuts`. Gives the events, what was said, and the most memory that was held. */
export function readStream(input, { cuts = [], limits, ...options } = {}) {
  const bytes = Buffer.from(input)
  const result = { events: [], skipped: [], warnings: [], peakMemory: 0 }
  const decoder = new DetectingDecoder({
    limits: { ...DEFAULT_STREAM_LIMITS, ...limits },
    skipped: ({ message }) => result.skipped.push(message),
    warn: (text) => result.warnings.push(text),
    ...options,
  })
  let from = 0
  for (const to of [...cuts, bytes.length]) {
    decoder.push(bytes.subarray(from, to))
    from = Math.max(from, to)
    for (let event = decoder.next(); event; event = decoder.next()) result.events.push(event)
    result.peakMemory = Math.max(result.peakMemory, decoder.memory)
  }
  const last = decoder.end()
  if (last) result.events.push(last)
  return { ...result, messages: result.events.map(({ message }) => message), format: decoder.format }
}

/** Cuts after every `step` bytes. */
export const every = (step, input) =>
  Array.from({ length: Math.floor(Buffer.byteLength(input) / step) }, (_, index) => (index + 1) * step)

/** The MDC as an object, with the values that are JSON parsed. */
export const fieldsOf = ({ mdc, jsonKeys }) =>
  Object.fromEntries([...mdc].map(([key, value]) => [key, jsonKeys?.has(key) ? JSON.parse(value) : value]))
