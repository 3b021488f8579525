const ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
}

/** XML allows no control character but tab and the line ends, not even as a reference or in CDATA. */
const legal = (text: string): string => text.replace(/[\0-\x08\v\f\x0e-\x1f]/g, '\ufffd')

/** Safe as text and as an attribute's value, in HTML and XML. Logback prints a missing text as "null". */
export const escapeMarkup = (text: string | null): string =>
  legal(String(text)).replace(/[&<>"']/g, (character) => ENTITIES[character] as string)

export const cdata = (text: string): string => `<![CDATA[${legal(text).replaceAll(']]>', ']]]]><![CDATA[>')}]]>`
