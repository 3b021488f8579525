import type { Draft } from '../../draft.js'
import { asLevel, asLogger, asMembers, asMessage, asTime, asTrace, type Dialect, rolesOf } from '../roles.js'

/** An escaped brace, or a hole such as `{Shelf}`, `{@Order}` or `{Elapsed,8:0.00}`. */
const TOKEN = /\{\{|\}\}|\{[@$]?([\w.]{1,200})(?:[,:][^{}]{0,200})?\}/g
/** A template can repeat a long value many times. Holes past this many characters stay as they are. */
const MAX_FILLED_LENGTH = 2 ** 20

/** Fills a message template with the event's properties. The template stays a field, as it names the kind of event. */
function fillTemplate(draft: Draft, key: string): void {
  if (draft.message !== undefined) return
  let filled = 0
  draft.message = draft.field(key)?.replace(TOKEN, (token, name?: string) => {
    const value = name === undefined ? token.charAt(0) : (draft.field(name) ?? token)
    filled += value.length
    return filled > MAX_FILLED_LENGTH ? token : value
  })
}

/** Serilog's compact formats, in which the event's properties stand beside its own members. */
export const SERILOG_COMPACT: Dialect = {
  signatures: ['@t @mt', '@t @m'],
  roles: rolesOf({ '@t': asTime, '@l': asLevel, '@m': asMessage, '@x': asTrace, SourceContext: asLogger }),
  isComplete: true,
  finish(draft) {
    fillTemplate(draft, '@mt')
    // These formats leave out the level Information, and a property named `Level` must not stand in for it.
    if (draft.field('@l') === undefined) draft.level ??= 'INFO'
  },
}

/** Serilog's `JsonFormatter`. */
export const SERILOG: Dialect = {
  signatures: ['Timestamp MessageTemplate'],
  roles: rolesOf({ RenderedMessage: asMessage, Properties: asMembers({ SourceContext: asLogger }) }),
  finish: (draft) => fillTemplate(draft, 'MessageTemplate'),
}
