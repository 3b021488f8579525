import type { Command } from 'commander'
import { EXIT_STATUS, messageOf, TlslogdError } from '../../core/errors.js'
import { auditWarnings } from '../../core/ssl/audit.js'
import { type Configuration, loadConfiguration } from '../config/configuration.js'
import { placeText } from '../config/element.js'
import { ConfigError, type Problem } from '../config/problems.js'
import { reportConfiguration } from '../report.js'
import { addServerFlags, invocationOf, workersOf } from './server-flags.js'
import { statusLogOf } from './statuses.js'
import { withExample } from './usage.js'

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
  withExample(command, 'tlslogd check --strict --config logback.xml').action(() => check(command, command.opts()))
}

async function check(command: Command, { json, strict }: CheckOptions): Promise<void> {
  const log = statusLogOf(command)
  workersOf(command)
  let configuration: Configuration | undefined
  let problems: readonly Problem[]
  try {
    configuration = await loadConfiguration(invocationOf(command), log.reporter('plug-in'))
    problems = [...configuration.problems, ...sslWarnings(configuration)]
  } catch (error) {
    if (!json || !(error instanceof TlslogdError) || error.code === 'E_USAGE') throw error
    const lone: Problem = { level: 'ERROR', place: { source: 'tlslogd' }, text: messageOf(error), code: error.code }
    problems = error instanceof ConfigError ? error.problems : [lone]
  }
  const warnings = problems.filter(({ level }) => level === 'WARN').length
  const ok = configuration !== undefined && !(strict && warnings > 0)
  if (!ok) process.exitCode = EXIT_STATUS.E_CONFIG
  if (json) console.log(JSON.stringify(resultOf(ok, problems, configuration), null, 2))
  else if (configuration) {
    reportConfiguration(log, { ...configuration, debug: true })
    const counted = `${warnings || 'no'} warning${warnings === 1 ? '' : 's'}`
    if (ok) log.announce('INFO', 'tlslogd', `the configuration is valid, with ${counted}`)
    else
      log.announce('ERROR', 'tlslogd', `--strict allows no warning, and this configuration has ${counted}`, 'E_CONFIG')
  }
}

const sslWarnings = ({ sslUses }: Configuration): Problem[] =>
  sslUses.flatMap(({ owner, ssl }) =>
    auditWarnings(ssl.audit, Date.now()).map((text): Problem => ({ level: 'WARN', place: { source: owner }, text })),
  )

const resultOf = (ok: boolean, problems: readonly Problem[], configuration: Configuration | undefined) => ({
  ok,
  problems: problems.map(({ level, place, text, code }) => ({ level, origin: placeText(place), message: text, code })),
  receivers: configuration?.receivers.map(({ kind, key }) => ({ class: kind, role: key })) ?? [],
  appenders: configuration?.appenders.map(({ name, kind }) => ({ name, class: kind })) ?? [],
  ssl: configuration?.sslUses.map(({ owner, ssl: { audit } }) => ({ owner, ...audit, findings: undefined })) ?? [],
  limits: configuration?.limits,
})
