/** The parts of an event whose JSON key a user can name, as `<messageKey>` in a receiver or `--message-key`. */
export const KEYED_PARTS = ['time', 'level', 'logger', 'thread', 'message', 'error'] as const
export type KeyedPart = (typeof KEYED_PARTS)[number]

/** The top-level key that holds each part. A line without that key is read as usual. */
export type FieldKeys = { readonly [Part in KeyedPart]?: string }

/** Collects the keys that `keyOf` names. Returns undefined if it names none. */
export function fieldKeys(keyOf: (part: KeyedPart) => string | undefined): FieldKeys | undefined {
  const named = KEYED_PARTS.map((part) => [part, keyOf(part)]).filter(([, key]) => key)
  return named.length > 0 ? Object.fromEntries(named) : undefined
}
