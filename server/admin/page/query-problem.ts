// The line below the query's box, which says why the server refused the query of the tail or of the history.
import type { Query } from '../../../core/query/query.js'
import { ApiError } from './api.js'
import { byId, setText } from './dom.js'

/** An empty text clears the line. */
export function showQueryProblem(text: string): void {
  setText(byId('query-problem'), text)
  byId('query').ariaInvalid = String(text !== '')
}

export const isQueryRefused = (failure: unknown, { expressions }: Query): failure is ApiError =>
  failure instanceof ApiError && failure.status === 400 && expressions.length > 0
