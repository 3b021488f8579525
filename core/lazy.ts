import { createRequire } from 'node:module'

/**
 * Returns a `require` for the module at `url`, to load other modules on first use and so start quickly. Unlike
 * `import()`, it is synchronous and avoids the thread pool, which a dead disk can block.
 */
export const lazyLoader = (url: string): (<Module>(specifier: string) => Module) => createRequire(url)
