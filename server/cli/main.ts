#!/usr/bin/env node
import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { EXIT_STATUS, TlslogdError } from '../../core/errors.js'
import { StatusLog } from '../../core/status.js'
import { exitSoon } from './exit.js'
import { printStatus } from './statuses.js'
import { withExample } from './usage.js'

const require = createRequire(import.meta.url)

/** Each has a module of its name, and only the one that is run is loaded. */
const COMMANDS: Record<string, string> = {
  serve: 'run the log server',
  check: 'validate and audit a configuration, and start nothing',
  certs: 'make and maintain certificates',
  replay: 'run recorded streams through a layout or a configuration',
  send: 'send the lines of standard input to a server, as events',
  probe: "explain a server's handshake",
  status: 'show the state of a running server',
  tail: 'watch the events that a running server receives',
}

/** `import` would make several trips to the thread pool for each file, which slows the start by a tenth. */
const load = (name: string): { define(command: Command): void } => require(`./${name}.js`)

async function run(args: string[]): Promise<void> {
  const { version } = require('../../../package.json')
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
  for (const [name, summary] of Object.entries(COMMANDS)) {
    const command = program.command(name).summary(summary)
    if (name === chosen) load(name).define(command)
  }
  await program.parseAsync(args, { from: 'user' })
}

async function exitStatusOf(error: unknown): Promise<number> {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_STATUS.E_USAGE
  if (!(error instanceof TlslogdError)) throw error
  const { reportFailure } = await import('../assembly/report.js')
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
