// Prints a loaded configuration's problems and SSL audit to the status log.
import { messageOf, TlslogdError } from '../../core/errors.js'
import { auditLines, auditWarnings } from '../../core/ssl/audit.js'
import type { StatusLog } from '../../core/status.js'
import { placeText } from '../settings/element.js'
import { ConfigError, type Problem } from '../settings/problems.js'
import type { Configuration } from './configuration.js'

export function reportProblems(log: StatusLog, problems: readonly Problem[]): void {
  for (const { level, place, text, code } of problems) log.announce(level, placeText(place), text, code)
}

/** Warnings are given always; notes and the audit unless the file says `debug="false"`. */
export function reportConfiguration(log: StatusLog, { problems, receivers, sslUses, debug }: Configuration): void {
  reportProblems(
    log,
    problems.filter(({ level }) => debug || level !== 'INFO'),
  )
  for (const { kind, key, formats } of receivers) {
    if (debug && formats) log.announce('INFO', kind, `formats: ${formats.join(', ')} (${key})`)
  }
  for (const { owner, ssl } of sslUses) {
    if (debug) for (const line of auditLines(ssl.audit)) log.announce('INFO', owner, line)
    for (const warning of auditWarnings(ssl.audit, Date.now())) log.announce('WARN', owner, warning)
  }
}

export function reportFailure(log: StatusLog, error: unknown): void {
  if (error instanceof ConfigError) reportProblems(log, error.problems)
  else log.announce('ERROR', 'tlslogd', messageOf(error), error instanceof TlslogdError ? error.code : undefined)
}
