// `POST /v1/logs`, answered as the OTLP specification says: in the request's own encoding.
import { type OtlpEncoding, OtlpReader } from '../../../../core/formats/otlp/read.js'
import { lazyLoader } from '../../../../core/lazy.js'
import { type HttpEndpoint, type HttpRefusal, RETRY_AFTER_SECONDS, type RequestOutcome } from './endpoint.js'

const load = lazyLoader(import.meta.url)

const RPC_CODES = { invalidArgument: 3, permissionDenied: 7, resourceExhausted: 8, unimplemented: 12, unavailable: 14 }

/** The code of `google.rpc.Status` for each HTTP status of a refusal. Any other means UNIMPLEMENTED. */
const RPC_CODE_OF: Readonly<Record<number, number>> = {
  400: RPC_CODES.invalidArgument,
  403: RPC_CODES.permissionDenied,
  408: RPC_CODES.unavailable,
  413: RPC_CODES.resourceExhausted,
  503: RPC_CODES.unavailable,
}

export const rpcCodeOf = ({ status }: HttpRefusal): number => RPC_CODE_OF[status] ?? RPC_CODES.unimplemented

/** Encodes a message whose fields are numbered from 1, in this order. */
function protobuf(...values: (number | string | Uint8Array)[]): Uint8Array {
  const writer = new (load<typeof import('pbf')>('pbf').PbfWriter)()
  for (const [index, value] of values.entries()) {
    if (typeof value === 'number') writer.writeVarintField(index + 1, value)
    else writer.writeBytesField(index + 1, typeof value === 'string' ? Buffer.from(value) : value)
  }
  return writer.finish()
}

/** An `ExportLogsServiceResponse`, which is empty unless records were rejected. */
export const exportResponse = ({ rejected, reason = '' }: RequestOutcome): Uint8Array =>
  rejected === 0 ? Buffer.alloc(0) : protobuf(protobuf(rejected, reason))

/** A `google.rpc.Status`. Its `RetryInfo` is gRPC's `Retry-After`. */
export function rpcStatus(refusal: HttpRefusal): Uint8Array {
  const code = rpcCodeOf(refusal)
  if (code !== RPC_CODES.unavailable) return protobuf(code, refusal.message)
  const retryInfo = protobuf(protobuf(RETRY_AFTER_SECONDS))
  return protobuf(code, refusal.message, protobuf('type.googleapis.com/google.rpc.RetryInfo', retryInfo))
}

export const readOtlp =
  (encoding: OtlpEncoding): HttpEndpoint['read'] =>
  (body, options) =>
    new OtlpReader(body, encoding, options.limits.maxRequestSize, options)

function endpoint(
  encoding: OtlpEncoding,
  mediaType: string,
  success: (outcome: RequestOutcome) => string | Uint8Array,
  failure: (refusal: HttpRefusal) => string | Uint8Array,
): HttpEndpoint {
  const headers = { 'content-type': mediaType }
  const retryHeaders = { ...headers, 'retry-after': String(RETRY_AFTER_SECONDS) }
  return {
    read: readOtlp(encoding),
    success: (outcome) => ({ status: 200, headers, body: success(outcome) }),
    // An exporter drops its events after a 408, so a slow body gets 503.
    refusal: (refusal) =>
      rpcCodeOf(refusal) === RPC_CODES.unavailable
        ? { status: 503, headers: retryHeaders, body: failure(refusal) }
        : { status: refusal.status, headers, body: failure(refusal) },
  }
}

export const OTLP_PROTOBUF = endpoint('protobuf', 'application/x-protobuf', exportResponse, rpcStatus)

export const OTLP_JSON = endpoint(
  'json',
  'application/json',
  ({ rejected, reason }) =>
    JSON.stringify(rejected ? { partialSuccess: { rejectedLogRecords: String(rejected), errorMessage: reason } } : {}),
  (refusal) => JSON.stringify({ code: rpcCodeOf(refusal), message: refusal.message }),
)
