// When a certificate counts as near its end. The status page runs this module too, so it uses nothing of Node.
import { pluralize } from '../text/quantities.js'
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../time/units.js'

/** Milliseconds since 1970. */
export interface Validity {
  readonly notBefore: number
  readonly notAfter: number
}

/** cert-manager renews when a third of the life is left, so a renewal that works never causes a warning. */
const NOTICE_SHARE = 1 / 4
const MAX_NOTICE_MS = 30 * DAY_MS

const noticeOf = ({ notBefore, notAfter }: Validity): number =>
  Math.min(MAX_NOTICE_MS, Math.max(0, notAfter - notBefore) * NOTICE_SHARE)

/** When the warnings of a certificate's expiry begin. */
export const renewalDueAt = (validity: Validity): number => validity.notAfter - noticeOf(validity)

/** Whether three quarters of the time between the first warning and the expiry have passed. */
export const isRenewalUrgent = (validity: Validity, now: number): boolean =>
  now >= validity.notAfter - noticeOf(validity) / 4

/** Describes a problem with a certificate's dates, in words that follow "the certificate X". */
export function validityProblem(validity: Validity, now: number): string | undefined {
  const { notBefore, notAfter } = validity
  const iso = (time: number) => new Date(time).toISOString()
  if (now > notAfter) return `expired on ${iso(notAfter)}: renew it`
  if (now < notBefore) return `is not valid before ${iso(notBefore)}: check the clock`
  if (now < renewalDueAt(validity)) return undefined
  return `expires within ${spanText(notAfter - now, Math.ceil)}, on ${iso(notAfter)}: renew it`
}

/** Such as `3 days`, `5 hours` or `expired`. */
export const timeLeftText = (notAfter: number, now: number): string =>
  now > notAfter ? 'expired' : spanText(notAfter - now, Math.floor)

function spanText(span: number, round: (count: number) => number): string {
  if (span >= DAY_MS) return pluralize(round(span / DAY_MS), 'day')
  return span >= HOUR_MS ? pluralize(round(span / HOUR_MS), 'hour') : pluralize(round(span / MINUTE_MS), 'minute')
}
