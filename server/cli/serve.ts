import { constants } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Command } from 'commander'
import { TlslogdError } from '../../core/errors.js'
import { collectGarbageEarly } from '../../core/heap.js'
import { lazyLoader } from '../../core/lazy.js'
import type { StatusLog } from '../../core/status.js'
import { type Endpoint, endpointText } from '../../core/text/endpoint.js'
import type { AdminEndpoint } from '../admin/endpoint.js'
import { Daemon } from '../daemon.js'
import { assertPassedSocketsClaimed } from '../net/bind.js'
import { addAdminFlags, adminSettingsOf, localEndpoint } from './admin-flags.js'
import { withExample } from './flags.js'
import { exitSoon } from './program.js'
import { addServerFlags, invocationOf, workersOf } from './server-flags.js'
import { printStatus, statusLogOf } from './status-log.js'

const load = lazyLoader(import.meta.url)

/** How long a start may go on after a signal to stop. */
const START_GRACE_MS = 2000

/** `link` is the status page's URL, if there is a page. It includes the token only if this start generated it. */
type Greeting = (started: { endpoints: readonly Endpoint[]; link: string | undefined }) => void

/** Defines `serve`. `greet` replaces the message after start-up, so that `npm start` can print more than the link. */
export function define(command: Command, greet?: Greeting): void {
  command.description('Run the log server. SIGHUP reloads; SIGTERM and SIGINT write out what was received, and stop.')
  addServerFlags(command)
  addAdminFlags(command)
  withExample(
    command,
    'tlslogd serve --config logback.xml',
    'tlslogd serve --key-store server.p12 --trust-store truststore.p12 --need-client-auth',
  ).action(() => serve(command, greet))
}

async function serve(command: Command, greet: Greeting | undefined): Promise<void> {
  collectGarbageEarly()
  let admin: AdminEndpoint | undefined
  const log = statusLogOf(command, (status) => admin?.note(status))
  const [invocation, workers, settings] = [invocationOf(command), workersOf(command), adminSettingsOf(command)]
  const start = async () => {
    if (settings) {
      const { AdminEndpoint } = load<typeof import('../admin/endpoint.js')>('../admin/endpoint.js')
      admin = new AdminEndpoint(settings, log)
      await admin.listen()
    }
    return Daemon.start(invocation, log, workers)
  }
  const starting = start()
  // Signal handlers are installed before a port opens, so that a signal never kills a server that has clients.
  const signalled = stopSignal()
  process.on('SIGHUP', () => starting.then((daemon) => daemon.reload()).catch(() => {}))
  let complete: boolean | undefined
  let daemon: Daemon | undefined
  try {
    daemon = await Promise.race([starting, signalled.then(() => sleep(START_GRACE_MS, undefined, { ref: false }))])
    if (!daemon) throw new TlslogdError('E_CONFIG', 'stopped while a plug-in or appender was still starting; check it')
    assertPassedSocketsClaimed()
    admin?.watch(daemon)
    const link = admin && linkTo(admin, settings?.token === undefined)
    if (greet) greet({ endpoints: daemon.endpoints, link })
    else if (link) showLink(link, log)
    log.announce('INFO', 'tlslogd', `stopping on ${await signalled}`)
  } finally {
    complete = await daemon?.stop()
    await admin?.close()
  }
  exitSoon(complete ? 0 : 1)
}

/** A browser sends a URL's fragment to no server, so the token stays out of any proxy's log. */
const linkTo = ({ secure, endpoint, token }: AdminEndpoint, withToken: boolean): string =>
  `${secure ? 'https' : 'http'}://${endpointText(localEndpoint(endpoint))}/${withToken ? `#token=${token}` : ''}`

function showLink(link: string, log: StatusLog): void {
  const text = `the status page is at ${link}`
  // A generated token is useless unless it is shown, so its link bypasses the log, which --quiet silences.
  if (link.includes('#')) printStatus({ time: Date.now(), level: 'INFO', origin: 'admin', text })
  else log.announce('INFO', 'admin', text)
}

/** Resolves on the first signal to stop. A second one ends the process at once. */
function stopSignal(): Promise<NodeJS.Signals> {
  const signals = ['SIGTERM', 'SIGINT'] as const
  return new Promise((resolve) => {
    const stop = (signal: NodeJS.Signals) => {
      // With no handler left, the next signal has its default effect even while a write blocks the exit.
      for (const name of signals) process.off(name, stop)
      // Signals have no default effect on PID 1, as in a container, so that process needs a handler to exit.
      if (process.pid === 1)
        for (const name of signals) process.on(name, () => process.exit(128 + constants.signals[name]))
      resolve(signal)
    }
    for (const name of signals) process.on(name, stop)
  })
}
