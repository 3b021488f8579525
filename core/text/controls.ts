import { escaper } from './replace.js'

const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** C0 and C1 controls but tab, CR and LF, Unicode's own line breaks, and the overrides of the direction of text. */
const CONTROLS = String.raw`\x00-\x08\v\f\x0e-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069`

const visible = (control: string): string =>
  NAMED[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Makes every line break and control character visible, so that the text stays one harmless line. */
export const escapeControls = escaper(new RegExp(`[${CONTROLS}\t\r\n]`), visible)

/** Like `escapeControls`, but keeps tabs and line feeds. */
export const escapeWithinLines = escaper(new RegExp(`[${CONTROLS}\r]`), visible)

/** Like `escapeControls`, but keeps the tabs and line ends, LF or CR LF, that a stack trace needs. */
export const escapeForTerminal = escaper(new RegExp(`[${CONTROLS}]|\r(?!\n)`), visible)
