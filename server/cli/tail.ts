import type { Command } from 'commander'
import { StatusLog } from '../../core/status.js'
import { escapeControls } from '../../core/text/escape.js'
import { adminRequest, notAdminEndpointError } from '../admin/client.js'
import { type Entry, parametersOf, tailReader } from '../admin/shared/events.js'
import { skippedText } from '../admin/shared/format.js'
import { entryText, painter } from '../admin/terminal.js'
import { readQuery } from '../search/query.js'
import { addAdminClientFlags, adminTargetOf } from './admin-flags.js'
import { addQueryFlags, withExample } from './flags.js'
import { printStatus, wantsColour } from './status-log.js'

export function define(command: Command): void {
  command.description('Watch the events that a running server receives. In a flood it skips some, and says how many.')
  addQueryFlags(command)
  command.option('--json', 'print a line of JSON for each event')
  addAdminClientFlags(command)
  withExample(
    command,
    "tlslogd tail 'http://127.0.0.1:4561/#token=…'",
    'tlslogd tail --level warn --peer billing --admin-token-file /etc/tlslogd/admin-token',
  ).action(() => tail(command))
}

/** Waits for each write, so that a slow reader makes the server skip events and this process buffers none. */
const print = (text: string): Promise<boolean> =>
  new Promise((done) => process.stdout.write(text, (error) => done(!error)))

async function tail(command: Command): Promise<void> {
  const [query, target] = [parametersOf(readQuery(command.opts())), adminTargetOf(command)]
  const log = new StatusLog(printStatus)
  const paint = painter(wantsColour(1))
  const format = (entry: Entry) =>
    command.opts().json ? `${escapeControls(JSON.stringify(entry))}\n` : entryText(entry, paint)
  const linesIn = tailReader()
  let pieces = 0
  try {
    for await (const piece of adminRequest(target, `api/tail?${query}`, 'application/x-ndjson')) {
      if (pieces++ === 0) log.announce('INFO', 'tail', `watching ${target.url.origin}`)
      for (const line of linesIn(piece)) {
        if ('skipped' in line) log.announce('WARN', 'tail', `${skippedText(line.skipped)}; a filter would help`)
        else if (!(await print(format(line)))) return
      }
    }
  } catch (error) {
    throw error instanceof SyntaxError ? notAdminEndpointError(target) : error
  }
  log.announce('INFO', 'tail', 'the server has stopped')
}
