import { createRequire } from 'node:module'

/**
 * Gives the function with which the module at `url` loads another on first use, which keeps the start quick. It
 * needs no `await`, and unlike `import()` it makes no trips to the thread pool, where a dead disk could hold it up.
 */
export const lazyLoader = (url: string): (<Module>(specifier: string) => Module) => createRequire(url)
