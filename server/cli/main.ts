#!/usr/bin/env node
// The `tlslogd` command line. Each command is a module that exports `define`; start at serve.ts. The flags that
// commands share are in flags.ts and *-flags.ts, and program.ts turns an error into an exit status.
import type { Command } from 'commander'
import { lazyLoader } from '../../core/lazy.js'
import { withExample } from './flags.js'
import { runProgram } from './program.js'

const load = lazyLoader(import.meta.url)

/** The commands and their summaries. Each command is the module of the same name, loaded only when it is run. */
const COMMANDS: Record<string, string> = {
  serve: 'run the log server',
  check: 'validate and audit a configuration, and start nothing',
  certs: 'make and maintain certificates',
  search: 'find events in the files that the server wrote',
  replay: 'run recorded streams through a layout or a configuration',
  send: 'send the lines of standard input to a server, as events',
  probe: "explain a server's handshake",
  status: 'show the state of a running server',
  token: 'make a token for a reader',
  tail: 'watch the events that a running server receives',
}

const args = process.argv.slice(2)

await runProgram(args, (program) => {
  withExample(program, 'tlslogd certs init', 'tlslogd serve --config logback.xml')
  const chosen = args[0] === 'help' ? args[1] : args[0]
  for (const [name, summary] of Object.entries(COMMANDS)) {
    const command = program.command(name).summary(summary)
    if (name === chosen) load<{ define(command: Command): void }>(`./${name}.js`).define(command)
  }
})
