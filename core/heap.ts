import { setFlagsFromString } from 'node:v8'

/**
 * Makes V8 collect garbage sooner, for the whole process. By default V8 lets the heap grow to four times the live data,
 * and nearly all that a server or a search allocates is short-lived.
 */
export const collectGarbageEarly = (): void => setFlagsFromString('--heap-growing-percent=40')

export const collectGarbageAsUsual = (): void => setFlagsFromString('--heap-growing-percent=0')
