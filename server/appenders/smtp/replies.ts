// What a mail server's replies mean, and how the operator is told of them.
import { type Endpoint, endpointText } from '../../../core/text/endpoint.js'
import type { Rejection } from './transport.js'

const TLS_FIX = 'check that the server offers the TLS asked for, and give its CA with -Djavax.net.ssl.trustStore'
/** By nodemailer's error codes. */
const FIXES: Record<string, string> = {
  EAUTH: 'check <username> and <password>',
  EENVELOPE: 'check <from> and <to>, and whether the server wants a <username>',
  EMESSAGE: "see the mail server's log; for smaller mails, lower <bufferSize>",
  ETLS: TLS_FIX,
}

export const isFinalReply = (reply: { responseCode?: number }): boolean => Number(reply.responseCode) >= 500

export const listRejections = (rejections: readonly Rejection[]): string =>
  rejections.map(({ recipient, response }) => `${recipient}: ${response}`).join(', ')

export function explainMailFailure(server: Endpoint, reason: string, code = ''): string {
  const fix = FIXES[code] ?? 'check <smtpHost> and <smtpPort>'
  return `cannot send mail through ${endpointText(server)} (${reason.trim() || code}); ${fix}`
}
