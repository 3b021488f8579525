import { type HttpEndpoint, HttpRefusal, type RequestHead } from './endpoint.js'
import { EVENTS } from './events.js'

/** The endpoint that answers a request, and the refusal if the head alone shows that it cannot be taken. */
export interface Route {
  readonly endpoint: HttpEndpoint
  readonly refusal?: HttpRefusal
  /** Advice for the operator, which is given once in place of a warning for each such request. */
  readonly advice?: string
}

export function routeOf({ path }: RequestHead): Route {
  if (path === '/events') return { endpoint: EVENTS }
  const fix = 'post events to /events, and point health checks at the --admin port'
  return { endpoint: EVENTS, refusal: new HttpRefusal(404, `there is no such path; ${fix}`) }
}
