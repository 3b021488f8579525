// What the readers of both syslog formats share.
import type { Draft } from '../draft.js'

export const NIL = '-'

/** Matches a sticky pattern at an offset. */
export function match(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at
  return pattern.exec(text)
}

/** Puts a header field into the MDC. A structured-data parameter of the same name is renamed to `sd.NAME`. */
export function keepHeaderField(draft: Draft, name: string, value: string | undefined): void {
  if (value === undefined || value === NIL) return
  const parameter = draft.field(name)
  if (parameter !== undefined) draft.keep(unusedKey(draft, `sd.${name}`, 2), parameter)
  draft.keep(name, value)
}

/** Returns the key, with a number from `first` on after it if the MDC already has the key. */
export function unusedKey(draft: Draft, key: string, first: number): string {
  let unused = key
  for (let number = first; draft.field(unused) !== undefined; number++) unused = `${key}.${number}`
  return unused
}
