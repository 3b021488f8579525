#!/usr/bin/env node
import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { EXIT_STATUS, TlslogdError } from '../../core/errors.js'
import { StatusLog } from '../../core/status.js'
import { exitSoon } from './exit.js'
import { printStatus } from './statuses.js'
import { withExample } from './usage.js'

type Load = () => Promise<{ define(command: Command): void }>

/** Only the command that is run is loaded. */
const COMMANDS: Record<string, [summary: string, load: Load]> = {
  serve: ['run the log server', () => import('./serve.js')],
  check: ['validate and audit a configuration, and start nothing', () => import('./check.js')],
  certs: ['make and maintain certificates', () => import('./certs.js')],
  replay: ['run recorded streams through a layout or a configuration', () => import('./replay.js')],
  send: ['send the lines of standard input to a server, as events', () => import('./send.js')],
  probe: ["explain a server's handshake", () => import('./probe.js')],
  status: ['show the state of a running server', () => import('./status.js')],
  tail: ['watch the events that a running server receives', () => import('./tail.js')],
}

async function run(args: string[]): Promise<void> {
  const { version } = createRequire(import.meta.url)('../../../package.json')
  const program = new Command('tlslogd')
    .description("A TLS log server for logback's SSLSocketAppender and for pino")
    .version(version)
    .enablePositionalOptions()
    .showHelpAfterError('See --help.')
    // The value of a misspelt flag may be a password.
    .configureOutput({ outputError: (text, write) => write(text.replace(/(unknown option '[^=']*)=.*'/s, "$1=…'")) })
    .exitOverride()
  withExample(program, 'tlslogd certs init', 'tlslogd serve --config logback.xml')
  const chosen = args[0] === 'help' ? args[1] : args[0]
  for (const [name, [summary, load]] of Object.entries(COMMANDS)) {
    const command = program.command(name).summary(summary)
    if (name === chosen) (await load()).define(command)
  }
  await program.parseAsync(args, { from: 'user' })
}

async function exitStatusOf(error: unknown): Promise<number> {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_STATUS.E_USAGE
  if (!(error instanceof TlslogdError)) throw error
  const { reportFailure } = await import('../report.js')
  reportFailure(new StatusLog(printStatus), error)
  return EXIT_STATUS[error.code]
}

// A reader that has gone away, as `head` does, is no reason to crash.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})

try {
  await run(process.argv.slice(2))
} catch (error) {
  const status = await exitStatusOf(error)
  if (status !== 0) exitSoon(status)
}
