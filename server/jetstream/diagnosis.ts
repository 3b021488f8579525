import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'

const NO_LEADER = 'check that the servers have JetStream enabled, and that most of the cluster is up'

/** The library tells its errors apart by their texts only. The first match holds. */
const FIXES: readonly (readonly [RegExp, string])[] = [
  [/permissions violation/i, 'allow this user that subject'],
  [/authoriz|authentic|credentials/i, 'check <username> and <password>, <token> or <credentialsFile>'],
  [/does not support 'tls'/, 'enable TLS on the NATS server'],
  [/certificate|ssl|tls/i, "check <ssl> against the server's TLS settings"],
  [/stream not found/i, 'check <stream>, or start the JetStreamAppender that creates it'],
  [/workqueue/i, 'a work queue has one consumer; name that one in <consumer>, or delete it'],
  [/exceeded max(?:request|waiting)/i, 'raise that limit of the consumer, or choose another <consumer>'],
  [/replicas|peers|placement/i, 'start more servers, or lower <replicas>'],
  [/insufficient|maximum|exceed/i, "raise the stream's or the server's limits, or make room"],
  [/overlap/i, 'choose another <subject>'],
  [/timeout|unavailable|responders|leader|heartbeats/i, NO_LEADER],
]

/** The cause of a failure, and its fix. */
export function explainNatsError(error: unknown): string {
  if (error instanceof TlslogdError) return error.message
  // The library says this of any request that finds nobody listening, as during an election.
  if (/jetstream is not enabled/i.test(messageOf(error))) return `JetStream does not answer; ${NO_LEADER}`
  const cause = messageOf(error).trim() || (codeOf(error) ?? 'the connection failed')
  const fix = FIXES.find(([symptom]) => symptom.test(cause))?.[1] ?? 'check <servers>, and that NATS is running'
  return `${cause}; ${fix}`
}
