// `%fields` and `%indent` keep a whole event in a text file, in a form that `search` parses and no client can forge.

import { type LogEvent, markerNames } from '../../../core/event/event.js'
import { escapeControls, escapeWithinLines, replaceEach } from '../../../core/text/escape.js'
import { quoted, valueJson } from '../json/text.js'

export const MARKERS_KEY = '@markers'
/** An MDC key of this form is written with one more `@`, so that it cannot be mistaken for the markers. */
export const MARKERS_KEY_LOOKALIKE = /^@+markers$/

/** `%fields`. Each escape that `escapeControls` writes is also JSON's own for that character. */
export function fieldsText({ mdc, jsonKeys, markers }: LogEvent): string {
  if (mdc.size === 0 && markers.length === 0) return ''
  const members: string[] = []
  for (const [key, value] of mdc) {
    const json = jsonKeys?.has(key) ? compact(valueJson(value, true)) : valueJson(value, false)
    members.push(`${quoted(MARKERS_KEY_LOOKALIKE.test(key) ? `@${key}` : key)}:${json}`)
  }
  if (markers.length > 0) members.push(`"${MARKERS_KEY}":${JSON.stringify([...new Set(markerNames(markers))])}`)
  return `\t{${escapeControls(members.join())}}`
}

/** Drops the white space between tokens. Parsing and printing again would round long numbers. */
function compact(json: string): string {
  let inString = false
  return replaceEach(json, /\\.|"|[ \t]+/g, (token) => {
    if (token === '"') inString = !inString
    return inString || token === '"' ? token : ''
  })
}

/** `%indent`. A final line feed ends the last line and begins no new one. */
export const indented = (text: string): string =>
  text && `\t${replaceEach(escapeWithinLines(text), /\n(?!$)/g, () => '\n\t')}`
