import type { IncomingMessage } from 'node:http'
import { PbfReader } from 'pbf'
import { escapeControls, escapeRegExp } from '../../../core/text/escape.js'

const MAX_MESSAGE_LENGTH = 300
const LONGEST_RETRY_AFTER_MS = 3_600_000

/** The field numbers of `ExportLogsServiceResponse`, its `ExportLogsPartialSuccess`, and `google.rpc.Status`. */
const FIELD = { partialSuccess: 1, rejected: 1, message: 2 }

/** What the far end replied to a request. */
export interface Answer {
  readonly status: number
  /** Whether the body is HTML, which no OTLP server sends with a success. */
  readonly isWebPage: boolean
  /** The milliseconds that `Retry-After` asks for, or 0. */
  readonly retryAfter: number
  /** How many records a partial success has rejected. */
  readonly rejected: number
  /** The far end's explanation, safe to print: short, on one line and without secrets. It may be empty. */
  readonly message: string
}

interface Body {
  rejected: number
  message: string
}

export const isSuccess = (status: number): boolean => status >= 200 && status < 300

/** `secrets` are the texts of the request that must not be printed, should the answer quote them. */
export function readAnswer(
  { statusCode, headers }: IncomingMessage,
  bytes: Buffer,
  secrets: readonly string[],
): Answer {
  const status = statusCode ?? 0
  const type = headers['content-type'] ?? ''
  const isWebPage = /html/i.test(type)
  const { rejected, message } = readBody(isWebPage ? Buffer.alloc(0) : bytes, type, isSuccess(status))
  const printable = escapeControls(withoutSecrets(message, secrets).trim().slice(0, MAX_MESSAGE_LENGTH))
  return { status, isWebPage, retryAfter: readRetryAfter(headers['retry-after']), rejected, message: printable }
}

/** The specification asks for protobuf, but proxies and some back ends answer in JSON or plain text. */
function readBody(bytes: Buffer, type: string, succeeded: boolean): Body {
  const body = { rejected: 0, message: '' }
  try {
    if (/protobuf/i.test(type)) return new PbfReader(bytes).readFields(succeeded ? readResponse : readStatus, body)
    if (!succeeded) return { rejected: 0, message: bytes.toString() }
    const { rejectedLogRecords, errorMessage } = JSON.parse(bytes.toString()).partialSuccess
    return { rejected: Number(rejectedLogRecords) || 0, message: String(errorMessage ?? '') }
  } catch {
    // The status decides alone if the body is not OTLP's, such as a bare "OK".
    return body
  }
}

function readResponse(field: number, body: Body, reader: PbfReader): void {
  if (field === FIELD.partialSuccess) reader.readMessage(readPartialSuccess, body)
}

function readPartialSuccess(field: number, body: Body, reader: PbfReader): void {
  if (field === FIELD.rejected) body.rejected = reader.readVarint(true)
  else if (field === FIELD.message) body.message = reader.readString()
}

function readStatus(field: number, body: Body, reader: PbfReader): void {
  if (field === FIELD.message) body.message = reader.readString()
}

/** The header holds either seconds or a date. */
function readRetryAfter(text = ''): number {
  const milliseconds = /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now()
  return Math.min(Math.max(0, milliseconds || 0), LONGEST_RETRY_AFTER_MS)
}

/** Hides each secret, and its last word too, since a server may quote a token without the `Bearer` before it. */
function withoutSecrets(text: string, secrets: readonly string[]): string {
  const hidden = secrets.flatMap((secret) => [secret, secret.split(/\s/).at(-1) ?? '']).filter(Boolean)
  const longestFirst = hidden.sort((one, other) => other.length - one.length).map(escapeRegExp)
  return hidden.length > 0 ? text.replace(new RegExp(longestFirst.join('|'), 'g'), '***') : text
}
