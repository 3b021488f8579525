import { Command, CommanderError } from 'commander'
import { EXIT_STATUS, TlslogdError } from '../../core/errors.js'
import { lazyLoader } from '../../core/lazy.js'
import { StatusLog } from '../../core/status.js'
import { printStatus } from './status-log.js'

const load = lazyLoader(import.meta.url)

/** Runs the command that `args` name. A failure is reported, and ends the process with its exit status. */
export async function runProgram(args: string[], addCommands: (program: Command) => void): Promise<void> {
  // A reader that has gone away, as `head` does, is no reason to crash.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
  try {
    const program = newProgram()
    addCommands(program)
    reportConflictingRepeats(program)
    await program.parseAsync(args, { from: 'user' })
  } catch (error) {
    const status = exitStatusOf(error)
    if (status !== 0) exitSoon(status)
  }
}

function newProgram(): Command {
  const { version } = load<{ version: string }>('../../../package.json')
  const program = new Command('tlslogd')
    .description('A TLS log server for logback, JSON, syslog and pino')
    .version(version)
    .enablePositionalOptions()
    .showHelpAfterError('See --help.')
    // The error for an unknown flag leaves out its value, which may be a password.
    .configureOutput({ outputError: (text, write) => write(text.replace(/(unknown option '[^=']*)=.*'/s, "$1=…'")) })
    .exitOverride()
  return program
}

function exitStatusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_STATUS.E_USAGE
  if (!(error instanceof TlslogdError)) throw error
  const { reportFailure } = load<typeof import('../assembly/report.js')>('../assembly/report.js')
  reportFailure(new StatusLog(printStatus), error)
  return EXIT_STATUS[error.code]
}

const FLUSH_TIMEOUT_MS = 500

/** Exits once status messages are flushed, even if a plug-in or a stuck write would keep the process alive. */
export function exitSoon(status: number): void {
  const deadline = Date.now() + FLUSH_TIMEOUT_MS
  const isWriting = () => process.getActiveResourcesInfo().includes('FSReqCallback')
  const attempt = () => {
    if (Date.now() < deadline && (process.stderr.writableLength > 0 || isWriting())) setTimeout(attempt, 5)
    // `process.exit` waits for the thread pool, so only SIGKILL ends a process whose write hangs in the kernel.
    else if (status !== 0 && isWriting() && process.pid !== 1) process.kill(process.pid, 'SIGKILL')
    else process.exit(status)
  }
  attempt()
}

/**
 * Reports a flag that is repeated with another value, of which commander keeps the last. A query is refused, as it would
 * give a wrong answer. Any other command only warns, because wrappers pass a default and then override it. Flags that
 * `collect` their values are exempt. No value is named, since it may be a password.
 */
function reportConflictingRepeats(command: Command): void {
  for (const option of command.options) {
    const seen = new Set<unknown>()
    command.on(`option:${option.name()}`, () => {
      const value: unknown = command.getOptionValue(option.attributeName())
      if (Array.isArray(value) || seen.add(value).size === 1) return
      const problem = `${option.long} is repeated with another value`
      if (['search', 'tail'].includes(command.name())) throw new TlslogdError('E_USAGE', `${problem}; give it once`)
      printStatus({ time: Date.now(), level: 'WARN', origin: 'tlslogd', text: `${problem}; only the last one counts` })
    })
  }
  for (const subcommand of command.commands) reportConflictingRepeats(subcommand)
}
