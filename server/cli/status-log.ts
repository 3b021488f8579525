// Prints tlslogd's own status messages to standard error, as text or JSON.
import { isatty } from 'node:tty'
import { type Command, Option } from 'commander'
import { TlslogdError } from '../../core/errors.js'
import { formatStatus, type Status, StatusLog } from '../../core/status.js'
import { escapeControls } from '../../core/text/escape.js'
import { flagBoolean, flagText } from './flags.js'

const COLOURS = { WARN: 33, ERROR: 31 }
/** While more than this many bytes wait on standard error, status messages are dropped and counted. */
const MAX_UNREAD_BYTES = 2 ** 20

/** Whether to colour what is written to this descriptor. */
export const wantsColour = (fd: number): boolean => isatty(fd) && !process.env.NO_COLOR && process.env.TERM !== 'dumb'

export function addStatusFlags(command: Command): void {
  command
    .option('-q, --quiet', 'print only warnings and errors, and no audit')
    .addOption(new Option('--status-format <format>', 'the form of our own messages: text (default) or json'))
}

function textLine(status: Status): string {
  const line = formatStatus(status)
  return status.level !== 'INFO' && wantsColour(2) ? `\x1b[${COLOURS[status.level]}m${line}\x1b[0m` : line
}

const jsonLine = ({ time, level, origin, text, code }: Status): string =>
  escapeControls(JSON.stringify({ time: new Date(time).toISOString(), level, origin, message: text, code }))

let format = textLine
let unread = 0

/** Writes to standard error, in the form that the command's flags chose. */
export function printStatus(status: Status): void {
  if (process.stderr.writableLength > MAX_UNREAD_BYTES) {
    unread++
    return
  }
  const note: Status = { ...status, level: 'WARN', origin: 'tlslogd', text: `${unread} statuses were not read in time` }
  process.stderr.write(`${unread > 0 ? `${format(note)}\n` : ''}${format(status)}\n`)
  unread = 0
}

export function statusLogOf(command: Command, observe?: (status: Status) => void): StatusLog {
  const quiet = flagBoolean(command, '--quiet')
  const chosen = flagText(command, '--status-format')?.toLowerCase() ?? 'text'
  if (chosen !== 'text' && chosen !== 'json') {
    throw new TlslogdError('E_USAGE', `--status-format must be text or json, not "${chosen}"`)
  }
  format = chosen === 'json' ? jsonLine : textLine
  return new StatusLog((status) => {
    observe?.(status)
    // The record of who read what is no mere note, so --quiet keeps it.
    if (!quiet || status.level !== 'INFO' || status.origin === 'access') printStatus(status)
  })
}
