import type { Peer } from '../../../core/event/event.js'
import { parseJson } from '../../../core/formats/json/members.js'
import { escaper } from '../../../core/text/escape.js'

const SHORT: Readonly<Record<string, string>> = { '\b': 'b', '\t': 't', '\n': 'n', '\f': 'f', '\r': 'r' }

function escapeOf(character: string): string {
  if (character >= ' ' && character < '\x7f') return `\\${character}`
  return `\\${SHORT[character] ?? `u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`}`
}

function jsonEscaper(special: RegExp): (text: string | null) => string {
  const escaped = escaper(special, escapeOf)
  return (text) => (text === null ? 'null' : escaped(text))
}

/** Escapes the content of a JSON string. Unlike `JSON.stringify`, Java's encoders write upper-case hex digits. */
export const escapeJson = jsonEscaper(/[\0-\x1f"\\]/)

/** Logback escapes slashes too, in messages, thread names, markers and maps. */
export const escapeWithSlashes = jsonEscaper(/[\0-\x1f"\\/]/)

/** Escapes the surrogates in a finished line of JSON, as Logstash's encoders do for a character such as an emoji. */
export const escapeSurrogates = jsonEscaper(/[\ud800-\udfff]/)

/** Escapes U+007F to U+009F in a finished line of JSON, as Spring Boot does. */
export const escapeHighControls = jsonEscaper(/[\x7f-\x9f]/)

export const quoted = (text: string): string => `"${escapeJson(text)}"`

export const peerJson = ({ address, cn, subject, san, fingerprint }: Peer): string =>
  JSON.stringify({ address, cn, subject, san, fingerprint })

const SCALAR = /^(?:-?(?:0|[1-9]\d*)(?:\.\d+)?|true|false)$/

const isOneJsonValue = (text: string): boolean =>
  SCALAR.test(text) || (!/[\n\r]/.test(text) && parseJson(text) !== undefined)

/** An MDC value as JSON. The client sets `isJson`, so a value that is not one JSON value on one line is quoted. */
export function valueJson(value: string | null, isJson: boolean | undefined): string {
  if (value === null) return 'null'
  return isJson && isOneJsonValue(value) ? value : quoted(value)
}
