// The expression interpreter is a tenth of the start, so it is loaded by the first filter or condition.
import { createRequire } from 'node:module'

const require = createRequire(import.meta.url)

export const conditions = (): typeof import('../expressions/condition.js') => require('../expressions/condition.js')
export const evaluators = (): typeof import('../filters/evaluators.js') => require('../filters/evaluators.js')
export const filters = (): typeof import('../filters/filters.js') => require('../filters/filters.js')
export const turboFilters = (): typeof import('../filters/turbo-filters.js') => require('../filters/turbo-filters.js')
