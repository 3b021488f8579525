const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

// C0 and C1 controls, Unicode's own line breaks, and the overrides that reverse the direction of text.
const CONTROLS = /[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g

const visible = (control: string): string =>
  NAMED[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`

/** Makes every line break and control character visible, so that the text stays one harmless line. */
export const escapeControls = (text: string): string => text.replace(CONTROLS, visible)

/** Like `escapeControls`, but keeps the tabs and line ends that a stack trace needs. */
export const escapeForTerminal = (text: string): string =>
  text.replace(CONTROLS, (control, at: number) =>
    control === '\n' || control === '\t' || (control === '\r' && text[at + 1] === '\n') ? control : visible(control),
  )
