import { lazyLoader } from '../../core/lazy.js'

const load = lazyLoader(import.meta.url)

export const VERSION = load<{ version: string }>('../../../package.json').version
