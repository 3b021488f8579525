import { addAbortSignal } from 'node:stream'
import type { Command } from 'commander'
import { Client } from '../../client/client.js'
import { readOptions } from '../../client/options.js'
import { lineReader } from '../../client/pino-line.js'
import { TlslogdError } from '../../core/errors.js'
import { DEFAULT_STREAM_LIMITS } from '../../core/formats/limits.js'
import { givenText } from './flags.js'
import { addSslFlags, clientSsl } from './ssl-flags.js'
import { printStatus } from './statuses.js'
import { withExample } from './usage.js'

/** Ctrl-C reaches the whole pipeline, and the application may log as it stops. */
const LAST_WORDS_MS = 2000
/** Input with no line end is sent in pieces that a server takes. */
const MAX_LINE_LENGTH = DEFAULT_STREAM_LIMITS.maxEventSize / 4

export function define(command: Command): void {
  command
    .description("Send each line of standard input as an event. Pino's JSON keeps its level, time, fields and error.")
    .argument('[host:port...]', 'the server, and others to fail over to', ['localhost:4560'])
    .option('--logger <name>', 'the logger of lines that name none (default: ROOT)')
    .option('--context-name <name>', "the application's name, for %contextName")
    .option('--message-key <name>', 'the field that holds the message (default: msg)')
    .option('--error-key <name>', 'the field that holds the error (default: err)')
    .option('--spool <directory>', 'keeps events over an outage, and for the next run')
    .option('--spool-size <size>', 'the most that it may hold (default: 1 GB)')
    .option('--max-queue-size <size>', 'the memory for events that are not delivered yet (default: 64 MB)')
    .option('--close-timeout <duration>', 'how long to wait for the server when the input ends (default: 5 seconds)')
    .action((hosts: string[]) => send(hosts, command))
  addSslFlags(command, 'client')
  withExample(command, 'node app.js | tlslogd send logs.example.test:4560 --trust-store certs/ca.crt')
}

async function send(remoteHost: string[], command: Command): Promise<void> {
  const flag = (name: string) => givenText(command, `--${name}`)
  const { options: ssl, environment } = clientSsl(command)
  const directory = flag('spool')
  const settings = readOptions({
    remoteHost,
    ssl,
    contextName: flag('context-name'),
    spool: directory && { directory, maxSize: flag('spool-size') },
    maxQueueSize: flag('max-queue-size'),
    closeTimeout: flag('close-timeout'),
    onStatus: printStatus,
  })
  const client = new Client(settings, environment)
  const { sender } = client
  const read = lineReader({ messageKey: flag('message-key'), errorKey: flag('error-key') })
  const stopped = stopSignal()

  for await (const lines of linesOfInput(stopped)) {
    for (const line of lines) {
      if (!sender.hasRoom && !stopped.aborted) await sender.room(stopped)
      if (line !== '') client.send(line, read)
    }
  }
  // A slow server is waited for as long as it runs, since giving up would drop or repeat what is under way.
  while (sender.pending > 0 && !stopped.aborted) {
    const before = sender.pending
    await sender.drain(settings.closeTimeout)
    if (sender.pending >= before && !(await sender.isServerAlive())) break
  }
  await client.close(sender.pending === 0 || stopped.aborted ? settings.closeTimeout : 0)
  if (client.dropped > 0) throw new TlslogdError('E_DROPPED', `${client.dropped} of the lines were not delivered`)
}

async function* linesOfInput(stopped: AbortSignal): AsyncGenerator<string[]> {
  let unended = ''
  try {
    for await (const chunk of addAbortSignal(stopped, process.stdin.setEncoding('utf8'))) {
      const lines = (chunk as string).split('\n')
      lines[0] = unended + lines[0]
      unended = (lines.at(-1) as string).length < MAX_LINE_LENGTH ? (lines.pop() as string) : ''
      yield lines.map((line) => (line.endsWith('\r') ? line.slice(0, -1) : line))
    }
  } catch (error) {
    if (!stopped.aborted) throw error
  }
  yield [unended]
}

/** Aborts shortly after the first signal. A second one ends the process at once. */
function stopSignal(): AbortSignal {
  const controller = new AbortController()
  const signals = ['SIGTERM', 'SIGINT'] as const
  const stop = () => {
    for (const name of signals) process.off(name, stop)
    setTimeout(() => controller.abort(), LAST_WORDS_MS).unref()
  }
  for (const name of signals) process.on(name, stop)
  return controller.signal
}
