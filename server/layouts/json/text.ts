import type { Peer } from '../../../core/event/event.js'

const SHORT: Readonly<Record<string, string>> = { '\b': 'b', '\t': 't', '\n': 'n', '\f': 'f', '\r': 'r' }

function escapeOf(character: string): string {
  if (character >= ' ') return `\\${character}`
  return `\\${SHORT[character] ?? `u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`}`
}

function escaper(special: RegExp): (text: string | null) => string {
  const every = new RegExp(special, 'g')
  return (text) => {
    if (text === null) return 'null'
    return special.test(text) ? text.replace(every, escapeOf) : text
  }
}

/** What goes between the quotes. Unlike `JSON.stringify`, Java's encoders write upper-case hex digits. */
export const escapeJson = escaper(/[\0-\x1f"\\]/)

/** Logback escapes slashes too, in messages, thread names, markers and maps. */
export const escapeWithSlashes = escaper(/[\0-\x1f"\\/]/)

export const quoted = (text: string): string => `"${escapeJson(text)}"`

export const peerJson = ({ address, cn, subject, san, fingerprint }: Peer): string =>
  JSON.stringify({ address, cn, subject, san, fingerprint })
