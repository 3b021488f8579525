import { type HttpEndpoint, HttpRefusal, type RequestHead } from './endpoint.js'
import { EVENTS } from './events.js'
import { OTLP_GRPC } from './grpc.js'
import { OTLP_JSON, OTLP_PROTOBUF } from './otlp.js'

/** The endpoint that answers a request, and the refusal if the head alone shows that it cannot be taken. */
export interface Route {
  readonly endpoint: HttpEndpoint
  readonly refusal?: HttpRefusal
  /** Advice for the operator, which is given once in place of a warning for each such request. */
  readonly advice?: string
}

const GRPC_EXPORT = '/opentelemetry.proto.collector.logs.v1.LogsService/Export'
const OTHER_SIGNALS = /^\/(?:v1\/(?:metrics|traces)$|opentelemetry\.proto\.collector\.(?:metrics|trace)\.)/
const SWITCH_OFF = 'set OTEL_METRICS_EXPORTER=none and OTEL_TRACES_EXPORTER=none'

const OTLP_ENDPOINTS: ReadonlyMap<string, HttpEndpoint> = new Map([
  ['application/x-protobuf', OTLP_PROTOBUF],
  ['application/json', OTLP_JSON],
  ['application/grpc', OTLP_GRPC],
  ['application/grpc+proto', OTLP_GRPC],
])

const refused = (endpoint: HttpEndpoint, status: number, reason: string): Route => ({
  endpoint,
  refusal: new HttpRefusal(status, reason),
})

export function routeOf({ path, mediaType }: RequestHead): Route {
  if (path === '/events') return { endpoint: EVENTS }
  const otlp = OTLP_ENDPOINTS.get(mediaType)
  if (OTHER_SIGNALS.test(path)) {
    return {
      ...refused(otlp ?? OTLP_JSON, 404, `this server takes only logs; ${SWITCH_OFF}`),
      advice: `an OpenTelemetry exporter sends metrics or traces, which are refused; ${SWITCH_OFF} in that application`,
    }
  }
  if (otlp === OTLP_GRPC)
    return path === GRPC_EXPORT ? { endpoint: otlp } : refused(otlp, 404, `the only gRPC method is ${GRPC_EXPORT}`)
  if (path === '/v1/logs') {
    if (otlp) return { endpoint: otlp }
    return refused(OTLP_JSON, 415, 'its Content-Type must be application/x-protobuf or application/json')
  }
  const fix = 'post events to /events and OTLP to /v1/logs, and point health checks at the --admin port'
  return refused(otlp === OTLP_PROTOBUF ? otlp : EVENTS, 404, `there is no such path; ${fix}`)
}
