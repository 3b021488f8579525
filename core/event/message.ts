import type { LogEvent } from './event.js'

const BACKSLASH = 0x5c

/** Fills `{}` by SLF4J's rules: `\{}` is literal, `\\{}` is a backslash and a placeholder, extras are left alone. */
export function formatMessage(template: string, values: readonly (string | null)[]): string {
  let text = ''
  let from = 0
  for (let used = 0; used < values.length; ) {
    const at = template.indexOf('{}', from)
    if (at < 0) break
    const escaped = at > 0 && template.charCodeAt(at - 1) === BACKSLASH
    if (escaped && template.charCodeAt(at - 2) !== BACKSLASH) text += `${template.slice(from, at - 1)}{}`
    else text += template.slice(from, escaped ? at - 1 : at) + values[used++]
    from = at + 2
  }
  return text + template.slice(from)
}

export const formattedMessage = (event: LogEvent): string | null =>
  event.message === null || event.arguments === null ? event.message : formatMessage(event.message, event.arguments)
