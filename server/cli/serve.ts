import { constants } from 'node:os'
import type { Command } from 'commander'
import { Daemon } from '../daemon.js'
import { assertPassedSocketsClaimed } from '../receivers/bind.js'
import { exitSoon } from './exit.js'
import { addServerFlags, invocationOf, workersOf } from './server-flags.js'
import { statusLogOf } from './statuses.js'
import { withExample } from './usage.js'

export function define(command: Command): void {
  command.description('Run the log server. SIGHUP reloads; SIGTERM and SIGINT write out what was received, and stop.')
  addServerFlags(command)
  withExample(
    command,
    'tlslogd serve --config logback.xml',
    'tlslogd serve --key-store server.p12 --trust-store truststore.p12 --need-client-auth',
  ).action(() => serve(command))
}

async function serve(command: Command): Promise<void> {
  const log = statusLogOf(command)
  const starting = Daemon.start(invocationOf(command), log, workersOf(command))
  // The handlers are in place before the port opens, so that no signal can find the default ones.
  const signalled = stopSignal()
  process.on('SIGHUP', () => starting.then((daemon) => daemon.reload()).catch(() => {}))
  const daemon = await starting
  let complete: boolean
  try {
    assertPassedSocketsClaimed()
    log.announce('INFO', 'tlslogd', `stopping on ${await signalled}`)
  } finally {
    complete = await daemon.stop()
  }
  exitSoon(complete ? 0 : 1)
}

/** Resolves on the first signal to stop. A second one ends the process at once. */
function stopSignal(): Promise<NodeJS.Signals> {
  const signals = ['SIGTERM', 'SIGINT'] as const
  return new Promise((resolve) => {
    const stop = (signal: NodeJS.Signals) => {
      // With no handler left, the next signal has its default effect even while a write blocks the exit.
      for (const name of signals) process.off(name, stop)
      // Except for the first process of a container, which has no default effects.
      if (process.pid === 1)
        for (const name of signals) process.on(name, () => process.exit(128 + constants.signals[name]))
      resolve(signal)
    }
    for (const name of signals) process.on(name, stop)
  })
}
