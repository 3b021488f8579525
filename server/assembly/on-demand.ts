import { lazyLoader } from '../../core/lazy.js'

// The expression interpreter is a tenth of the start, so it is loaded by the first filter or condition.

const load = lazyLoader(import.meta.url)

export const conditions = (): typeof import('../expressions/condition.js') => load('../expressions/condition.js')
export const evaluators = (): typeof import('../filters/evaluators.js') => load('../filters/evaluators.js')
export const filters = (): typeof import('../filters/filters.js') => load('../filters/filters.js')
export const turboFilters = (): typeof import('../filters/turbo-filters.js') => load('../filters/turbo-filters.js')
