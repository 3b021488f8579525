/**
 * A copy that shares no memory with the text. V8 makes a slice point into the string that it was cut from, so a name
 * that is kept for long would keep its whole event.
 */
export const detachedCopy = (text: string): string => Buffer.from(text, 'utf16le').toString('utf16le')
