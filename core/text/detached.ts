/**
 * Returns a copy that shares no memory with the text. In V8 a slice points into its parent string, so a cached name
 * would otherwise keep the text of its whole event alive.
 */
export const detachedCopy = (text: string): string => Buffer.from(text, 'utf16le').toString('utf16le')
