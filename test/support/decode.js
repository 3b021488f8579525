import { JavaDecoder } from '../../dist/core/formats/java/decoder.js'
import { DEFAULT_STREAM_LIMITS } from '../../dist/core/formats/limits.js'

/** Decodes a whole stream, given in pieces of these sizes in turn. Gives the events, the skips, the warnings and any error. */
export function decode(bytes, { sizes = [bytes.length], limits = {} } = {}) {
  const result = { events: [], skipped: [], warnings: [], error: undefined }
  const decoder = new JavaDecoder({
    limits: { ...DEFAULT_STREAM_LIMITS, ...limits },
    warn: (text) => result.warnings.push(text),
    skipped: (cause) => result.skipped.push(cause),
  })
  try {
    for (let at = 0, piece = 0; at < bytes.length; piece++) {
      const size = sizes[piece % sizes.length]
      decoder.push(bytes.subarray(at, at + size))
      at += size
      for (let event = decoder.next(); event; event = decoder.next()) result.events.push(event)
    }
    decoder.end()
  } catch (error) {
    result.error = error
  }
  return result
}
