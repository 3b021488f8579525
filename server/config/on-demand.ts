// The expression interpreter is a tenth of the start, so it is loaded by the first filter or condition.
import { createRequire } from 'node:module'

const require = createRequire(import.meta.url)

export const conditions = (): typeof import('../routing/expression/condition.js') =>
  require('../routing/expression/condition.js')
export const evaluators = (): typeof import('../routing/evaluators.js') => require('../routing/evaluators.js')
export const filters = (): typeof import('../routing/filters.js') => require('../routing/filters.js')
export const turboFilters = (): typeof import('../routing/turbo-filters.js') => require('../routing/turbo-filters.js')
