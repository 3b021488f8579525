import type { Command } from 'commander'
import { EXIT_STATUS, messageOf, TlslogdError } from '../../core/errors.js'
import { auditWarnings } from '../../core/ssl/audit.js'
import { endpointText } from '../../core/text/endpoint.js'
import { pluralize } from '../../core/text/quantities.js'
import { type AdminSettings, adminSsl, adminWarnings } from '../admin/settings.js'
import { type Configuration, loadConfiguration } from '../assembly/configuration.js'
import { reportConfiguration, reportProblems } from '../assembly/report.js'
import { type Guarantee, QUEUED } from '../routing/appender.js'
import type { AppenderModel } from '../routing/routes.js'
import { readerWarnings, searchSourcesOf } from '../search/sources.js'
import { placeText } from '../settings/element.js'
import { ConfigError, type Problem } from '../settings/problems.js'
import { addAdminFlags, adminSettingsOf } from './admin-flags.js'
import { withExample } from './flags.js'
import { addServerFlags, invocationOf, workersOf } from './server-flags.js'
import { statusLogOf } from './status-log.js'

interface CheckOptions {
  readonly json?: boolean
  readonly strict?: boolean
}

export function define(command: Command): void {
  command
    .description('Validate and audit what "serve" would run with the same arguments. Starts and writes nothing.')
    .option('--json', 'print the result as JSON, for policy tools')
    .option('--strict', 'fail on a warning too')
  addServerFlags(command)
  addAdminFlags(command)
  withExample(command, 'tlslogd check --strict --config logback.xml').action(() => check(command, command.opts()))
}

async function check(command: Command, { json, strict }: CheckOptions): Promise<void> {
  const log = statusLogOf(command)
  workersOf(command)
  let configuration: Configuration | undefined
  let admin: AdminSettings | undefined
  let adminIssues: Problem[] = []
  let problems: readonly Problem[]
  try {
    admin = adminSettingsOf(command)
    if (admin) adminIssues = adminProblems(admin)
    configuration = await loadConfiguration(invocationOf(command), log.reporter('plug-in'))
    adminIssues.push(...readerProblems(configuration))
    problems = [...configuration.problems, ...sslWarnings(configuration), ...adminIssues]
  } catch (error) {
    if (!json || !(error instanceof TlslogdError) || error.code === 'E_USAGE') throw error
    const problem: Problem = { level: 'ERROR', place: { source: 'tlslogd' }, text: messageOf(error), code: error.code }
    problems = error instanceof ConfigError ? error.problems : [problem]
  }
  const warnings = problems.filter(({ level }) => level === 'WARN').length
  const ok = configuration !== undefined && !(strict && warnings > 0)
  if (!ok) process.exitCode = EXIT_STATUS.E_CONFIG
  if (json) console.log(JSON.stringify(resultOf(ok, problems, configuration, admin), null, 2))
  else if (configuration) {
    reportConfiguration(log, { ...configuration, debug: true })
    for (const appender of configuration.appenders) {
      const guarantee = guaranteeOf(appender)
      if (guarantee) log.announce('INFO', `${appender.kind}[${appender.name}]`, guaranteeText(guarantee))
    }
    reportProblems(log, adminIssues)
    const warningCount = warnings === 0 ? 'no warnings' : pluralize(warnings, 'warning')
    if (ok) log.announce('INFO', 'tlslogd', `the configuration is valid, with ${warningCount}`)
    else
      log.announce(
        'ERROR',
        'tlslogd',
        `--strict allows no warning, and this configuration has ${warningCount}`,
        'E_CONFIG',
      )
  }
}

/** An `AsyncAppender` adds nothing to the guarantees of the appenders behind it, unless it has `neverBlock`. */
const guaranteeOf = (appender: AppenderModel): Guarantee | undefined =>
  appender.plan ? appender.plan.guarantee : appender.neverBlock ? QUEUED : undefined

const ACKNOWLEDGED_WHEN: Record<Guarantee['flush'], string> = {
  synced: 'on the disk',
  written: 'written',
  spooled: 'in the spool, or in memory while the spool is full or failing',
  queued: 'queued in memory',
}

const guaranteeText = ({ flush, whenFull }: Guarantee): string =>
  `events are acknowledged once ${ACKNOWLEDGED_WHEN[flush]}; when full, it ${whenFull === 'hold' ? 'slows the senders' : 'drops new events'}`

const sslWarnings = ({ sslUses }: Configuration): Problem[] =>
  sslUses.flatMap(({ owner, ssl }) =>
    auditWarnings(ssl.audit, Date.now()).map((text): Problem => ({ level: 'WARN', place: { source: owner }, text })),
  )

const readerProblems = (configuration: Configuration): Problem[] =>
  (configuration.readers.length > 0 ? readerWarnings(searchSourcesOf(configuration)) : []).map((text) => ({
    level: 'WARN',
    place: { source: 'reader' },
    text,
  }))

const adminProblems = (admin: AdminSettings): Problem[] =>
  adminWarnings(admin, adminSsl(admin)).map((text) => ({ level: 'WARN', place: { source: 'admin' }, text }))

const resultOf = (ok: boolean, problems: readonly Problem[], configuration?: Configuration, admin?: AdminSettings) => ({
  ok,
  problems: problems.map(({ level, place, text, code }) => ({ level, origin: placeText(place), message: text, code })),
  receivers: configuration?.receivers.map(({ kind, key, formats }) => ({ class: kind, role: key, formats })) ?? [],
  appenders:
    configuration?.appenders.map((each) => ({ name: each.name, class: each.kind, ...guaranteeOf(each) })) ?? [],
  ssl: configuration?.sslUses.map(({ owner, ssl: { audit } }) => ({ owner, ...audit, findings: undefined })) ?? [],
  limits: configuration?.limits,
  admin: admin && { address: endpointText(admin.endpoint), tls: admin.keyStore !== undefined },
})
