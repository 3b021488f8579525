import { escaper } from '../../../core/text/escape.js'

const ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
}

/** XML allows no control character but tab and the line ends, not even as a reference or in CDATA. */
const ILLEGAL = /[\0-\x08\v\f\x0e-\x1f]/
const REPLACEMENT = '\ufffd'

const escapeText = escaper(new RegExp(`[&<>"']|${ILLEGAL.source}`), (match) => ENTITIES[match] ?? REPLACEMENT)
const escapeCdata = escaper(new RegExp(`]]>|${ILLEGAL.source}`), (match) =>
  match === ']]>' ? ']]]]><![CDATA[>' : REPLACEMENT,
)

/** Safe as text and as an attribute's value, in HTML and XML. Logback prints a missing text as "null". */
export const escapeMarkup = (text: string | null): string => escapeText(String(text))

export const cdata = (text: string): string => `<![CDATA[${escapeCdata(text)}]]>`
