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

/** What goes between the quotes. Unlike `JSON.stringify`, Java's encoders write upper-case hex digits. */
export const escapeJson = jsonEscaper(/[\0-\x1f"\\]/)

/** Logback escapes slashes too, in messages, thread names, markers and maps. */
export const escapeWithSlashes = jsonEscaper(/[\0-\x1f"\\/]/)

/** For a whole line of JSON. Logstash's encoders escape both halves of a character beyond U+FFFF, such as an emoji. */
export const escapeSurrogates = jsonEscaper(/[\ud800-\udfff]/)

/** For a whole line of JSON. Spring Boot escapes the control characters above ASCII's letters too. */
export const escapeHighControls = jsonEscaper(/[\x7f-\x9f]/)

export const quoted = (text: string): string => `"${escapeJson(text)}"`

export const peerJson = ({ address, cn, subject, san, fingerprint }: Peer): string =>
  JSON.stringify({ address, cn, subject, san, fingerprint })

const SCALAR = /^(?:-?(?:0|[1-9]\d*)(?:\.\d+)?|true|false)$/

const isOneJsonValue = (text: string): boolean =>
  SCALAR.test(text) || (!/[\n\r]/.test(text) && parseJson(text) !== undefined)

/** A value of the MDC. That it `isJson` is a client's word, so one that could break out of its place stays text. */
export function valueJson(value: string | null, isJson: boolean | undefined): string {
  if (value === null) return 'null'
  return isJson && isOneJsonValue(value) ? value : quoted(value)
}
