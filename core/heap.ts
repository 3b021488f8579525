import { setFlagsFromString } from 'node:v8'

/**
 * Has V8 collect garbage early. With memory to spare, it lets garbage grow to four times what is alive, and both a
 * server and a search are all churn. The setting holds for the whole process.
 */
export const collectGarbageEarly = (): void => setFlagsFromString('--heap-growing-percent=40')
