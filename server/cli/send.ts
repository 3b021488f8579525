import { addAbortSignal } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Command } from 'commander'
import { Client, type EventMetadata } from '../../client/client.js'
import { readOptions } from '../../client/options.js'
import { TlslogdError } from '../../core/errors.js'
import { type LogEvent, NO_CONTEXT } from '../../core/event/event.js'
import { type Decoder, PAUSE_MS } from '../../core/formats/decoder.js'
import { DetectingDecoder } from '../../core/formats/detect.js'
import { DEFAULT_STREAM_LIMITS, NO_LIMITS } from '../../core/formats/limits.js'
import { NUL } from '../../core/formats/records.js'
import { addKeyFlags, flagBoolean, flagText, flagValues, keysOf, withExample } from './flags.js'
import { gunzipIfNeeded } from './gunzip.js'
import { addSslFlags, clientSsl } from './ssl-flags.js'
import { printStatus } from './status-log.js'

/** How long to keep reading after a signal. Ctrl-C also stops the piped application, which may log as it ends. */
const STOP_GRACE_MS = 2000
/** A longer line is split into pieces that fit the server's default limit on an event's size. */
const MAX_LINE_SIZE = DEFAULT_STREAM_LIMITS.maxEventSize / 4

export function define(command: Command): void {
  command
    .description(
      'Send each line of standard input as an event. JSON and syslog keep their level, time, fields and error.',
    )
    .argument('[host:port...]', 'the server, and others to fail over to', ['localhost:4560'])
    .option('--logger <name>', 'the logger of lines that name none (default: ROOT)')
    .option('--context-name <name>', "the application's name, for %contextName")
    .option('--spool <directory>', 'keeps events over an outage, and for the next run')
    .option('--spool-size <size>', 'the most that it may hold (default: 1 GB)')
    .option('--max-queue-size <size>', 'the memory for events that are not delivered yet (default: 64 MB)')
    .option('--close-timeout <duration>', 'how long to wait for the server when the input ends (default: 5 seconds)')
    .option('--require-acknowledgement', 'send nothing to a server that does not acknowledge events')
    .action((hosts: string[]) => send(hosts, command))
  addKeyFlags(command)
  addSslFlags(command, 'client')
  withExample(command, 'node app.js | tlslogd send logs.example.test:4560 --trust-store certs/ca.crt')
}

async function send(remoteHost: string[], command: Command): Promise<void> {
  const flag = (name: string) => flagText(command, `--${name}`)
  const { options: ssl, environment } = clientSsl(command)
  const directory = flag('spool')
  const settings = readOptions({
    remoteHost,
    ssl,
    contextName: flag('context-name'),
    spool: directory && { directory, maxSize: flag('spool-size') },
    maxQueueSize: flag('max-queue-size'),
    closeTimeout: flag('close-timeout'),
    requireAcknowledgement:
      flagValues(command, '--require-acknowledgement') && flagBoolean(command, '--require-acknowledgement'),
    onStatus: printStatus,
  })
  const client = new Client(settings, environment)
  const { sender } = client
  const stopped = stopSignal()
  const keys = keysOf(command)
  let skipped = 0
  const decoder = new DetectingDecoder({
    asLines: 'anything',
    loggerName: flag('logger'),
    keys: () => keys,
    warn: (text) => printStatus({ level: 'WARN', origin: 'send', text, time: Date.now() }),
    // `eventsOf` splits long JSON and plain lines, and the server enforces every other limit.
    limits: NO_LIMITS,
    skipped: () => skipped++,
  })

  /** An error in the input. It is thrown only after the events before it have been delivered. */
  let fault: unknown
  try {
    for await (const events of eventsOf(gunzipIfNeeded(chunksOfInput(stopped)), decoder)) {
      for (const event of events) {
        if (!sender.hasRoom && !stopped.aborted) await sender.room(stopped)
        client.send(event, stamped)
      }
    }
  } catch (error) {
    fault = error
  }
  // Wait for a slow server as long as it is alive, since giving up would drop or repeat the events in flight.
  while (sender.pending > 0 && !stopped.aborted) {
    const before = sender.pending
    await sender.drain(settings.closeTimeout)
    if (sender.pending >= before && !(await sender.isServerAlive())) break
  }
  await client.close(sender.pending === 0 || stopped.aborted ? settings.closeTimeout : 0)
  if (fault) throw fault
  const dropped = client.dropped + skipped
  if (dropped > 0) throw new TlslogdError('E_DROPPED', `${dropped} of the lines were not delivered`)
}

/** Adds the client's context and sequence number, unless the event has its own context, as logback's events do. */
const stamped = (event: LogEvent, { context, sequenceNumber }: EventMetadata): LogEvent =>
  event.context === NO_CONTEXT ? { ...event, context, sequenceNumber: event.sequenceNumber || sequenceNumber } : event

async function* chunksOfInput(stopped: AbortSignal): AsyncGenerator<Buffer> {
  try {
    yield* addAbortSignal(stopped, process.stdin)
  } catch (error) {
    if (!stopped.aborted) throw error
  }
}

/** Gives the events of each chunk together, since a promise for each event would be slow. */
async function* eventsOf(chunks: AsyncIterable<Buffer>, decoder: Decoder): AsyncGenerator<Iterable<LogEvent>> {
  let partialLineSize = 0
  function* drain(next: () => LogEvent | undefined): Generator<LogEvent> {
    for (let event = next(); event; event = next()) {
      partialLineSize = 0
      yield event
    }
  }
  for await (const chunk of withPauses(chunks, decoder)) {
    if (chunk === 'pause') {
      yield drain(() => decoder.end())
      continue
    }
    const cut = decoder.format === 'json' && partialLineSize >= MAX_LINE_SIZE ? chunk.findIndex(beginsCharacter) : -1
    decoder.push(cut < 0 ? chunk : Buffer.concat([chunk.subarray(0, cut), Buffer.of(NUL), chunk.subarray(cut)]))
    partialLineSize = decoder.midEvent ? partialLineSize + chunk.length : chunk.length
    yield drain(() => decoder.next())
    // Java and syslog records cannot be split, so the stream limits must bound their memory.
    if (decoder.format === 'java' || decoder.format === 'syslog') decoder.limits = DEFAULT_STREAM_LIMITS
  }
  yield drain(() => decoder.end())
}

/** Passes the chunks on, and says when the input pauses after an event that may be whole. */
async function* withPauses(chunks: AsyncIterable<Buffer>, decoder: Decoder): AsyncGenerator<Buffer | 'pause'> {
  const iterator = chunks[Symbol.asyncIterator]()
  try {
    for (;;) {
      const coming = iterator.next()
      if (decoder.mayHaveEnded && !(await Promise.race([coming, sleep(PAUSE_MS)]))) yield 'pause'
      const next = await coming
      if (next.done) return
      yield next.value
    }
  } finally {
    await iterator.return?.()
  }
}

/** No character of UTF-8 has more than three bytes after its first. */
const beginsCharacter = (byte: number, index: number): boolean => (byte & 0xc0) !== 0x80 || index === 3

/** Aborts shortly after the first SIGTERM or SIGINT. A second signal ends the process at once. */
function stopSignal(): AbortSignal {
  const controller = new AbortController()
  const signals = ['SIGTERM', 'SIGINT'] as const
  const stop = () => {
    for (const name of signals) process.off(name, stop)
    setTimeout(() => controller.abort(), STOP_GRACE_MS).unref()
  }
  for (const name of signals) process.on(name, stop)
  return controller.signal
}
