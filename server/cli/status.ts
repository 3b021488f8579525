import { json } from 'node:stream/consumers'
import type { Command } from 'commander'
import { escapeForTerminal } from '../../core/text/escape.js'
import { adminRequest, notAdminEndpointError } from '../admin/client.js'
import { type Report, STATE_TEXT } from '../admin/shared/report.js'
import { painter, reportText } from '../admin/terminal.js'
import { addAdminClientFlags, adminTargetOf } from './admin-flags.js'
import { withExample } from './flags.js'
import { wantsColour } from './status-log.js'

export function define(command: Command): void {
  command
    .description("Show a running server's clients, appenders, refusals and audit. Exits with 1 if it is not ready.")
    .option('--json', 'print all of it as JSON')
  addAdminClientFlags(command)
  withExample(
    command,
    "tlslogd status 'http://127.0.0.1:4561/#token=…'",
    'tlslogd status --json --admin-token-file /etc/tlslogd/admin-token',
  ).action(() => status(command))
}

async function status(command: Command): Promise<void> {
  const target = adminTargetOf(command)
  const report = (await json(adminRequest(target, 'api/status', 'application/json')).catch((error) => {
    throw error instanceof SyntaxError ? notAdminEndpointError(target) : error
  })) as Report | null
  if (!report?.appenders || !(report.state in STATE_TEXT)) throw notAdminEndpointError(target)
  if (command.opts().json) console.log(escapeForTerminal(JSON.stringify(report, null, 2)))
  else process.stdout.write(reportText(report, painter(wantsColour(1))))
  if (report.state !== 'ready') process.exitCode = 1
}
