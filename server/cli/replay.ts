import fs from 'node:fs'
import { type Command, Option } from 'commander'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import { DetectingDecoder, type DetectOptions } from '../../core/formats/detect.js'
import { DEFAULT_STREAM_LIMITS, type StreamLimits } from '../../core/formats/limits.js'
import type { StatusLog } from '../../core/status.js'
import { type Configuration, loadConfiguration } from '../assembly/configuration.js'
import { reportConfiguration } from '../assembly/report.js'
import { add, Counters } from '../routing/counters.js'
import { Pipeline } from '../routing/pipeline.js'
import { addKeyFlags, keysOf, withExample } from './flags.js'
import { gunzipIfNeeded } from './gunzip.js'
import { chosenFormat, OUTPUT_CHUNK, printOut } from './output.js'
import { exitSoon } from './program.js'
import { askPassword } from './prompt.js'
import { addPropertyFlags, classpathOf, propertiesOf } from './ssl-flags.js'
import { addStatusFlags, statusLogOf } from './status-log.js'

type Format = (event: LogEvent) => string

interface ReplayOutput {
  readonly limits: StreamLimits
  /** Takes an event. Under backpressure it returns a promise, which the caller awaits before the next event. */
  take(event: LogEvent, weight: number): Promise<unknown> | undefined
  /** Flushes the output, and resolves to false if events were dropped. */
  close(): Promise<boolean>
}

export function define(command: Command): void {
  command
    .description('Run recorded streams through a layout or a configuration. Starts no receiver.')
    .argument('<streams...>', 'files of Java objects, JSON or syslog, gzipped or not; - for standard input')
    .addOption(new Option('--json', 'print whole events, one JSON object a line').conflicts('pattern'))
    .option('--pattern <pattern>', 'print events with a logback pattern')
    .option(
      '-c, --config <file>',
      'send events through a logback.xml; with --json or --pattern, through its <redact> alone',
    )
  addKeyFlags(command)
  addPropertyFlags(command)
  addStatusFlags(command)
  withExample(command, "tlslogd replay --pattern '%d %-5level %logger - %msg%n' app.ser").action(replay)
}

async function replay(streams: string[], _options: unknown, command: Command): Promise<void> {
  const log = statusLogOf(command)
  const destination = await destinationOf(command, log)
  const keys = keysOf(command)
  let whole = true
  for (const stream of streams) {
    const status = log.reporter(stream)
    const skipped = (cause: TlslogdError) => {
      status.error(`dropped an event: ${cause.message}`, cause.code)
      whole = false
    }
    try {
      await replayOne(stream, destination, { warn: status.warn, skipped, keys: () => keys })
    } catch (error) {
      if (error instanceof TlslogdError) status.error(error.message, error.code)
      else if (codeOf(error)) status.error(`cannot read it (${messageOf(error)}); check the path`, 'E_READ')
      else throw error
      whole = false
    }
  }
  const written = await destination.close()
  log.summarise()
  exitSoon(whole && written ? 0 : 1)
}

async function replayOne(stream: string, destination: ReplayOutput, options: DetectOptions): Promise<void> {
  // A JSON log may well begin with a banner, or with the rest of a line that was cut.
  const decoder = new DetectingDecoder({ limits: destination.limits, asLines: 'plain text', ...options })
  async function takeAll(next: () => LogEvent | undefined): Promise<void> {
    for (let event = next(); event; event = next()) {
      const backpressure = destination.take(event, decoder.weight)
      if (backpressure) await backpressure
    }
  }
  for await (const chunk of gunzipIfNeeded(stream === '-' ? process.stdin : fs.createReadStream(stream))) {
    decoder.push(chunk)
    await takeAll(() => decoder.next())
  }
  await takeAll(() => decoder.end())
}

async function destinationOf(command: Command, log: StatusLog): Promise<ReplayOutput> {
  const { config, ...flags } = command.opts<{ json?: boolean; pattern?: string; config?: string }>()
  const properties = propertiesOf(command)
  const format = chosenFormat(flags, properties, log)
  if (format && config === undefined) return printer(format)
  if (config === undefined) throw new TlslogdError('E_USAGE', 'say how to replay: --json, --pattern P or --config FILE')
  const configuration = await loadConfiguration(
    { file: config, properties, classpath: classpathOf(command), overrides: [], receivers: 'none', askPassword },
    log.reporter('plug-in'),
  )
  reportConfiguration(log, configuration)
  if (format) return maskingPrinter(format, configuration, log)
  const counters = new Counters()
  const pipeline = await Pipeline.open(configuration, log, counters)
  pipeline.start()
  const producer = pipeline.producer()
  return {
    limits: configuration.limits,
    take(event, weight) {
      producer.accept(event, weight)
      return producer.congested ? new Promise<void>((resolve) => producer.whenUncongested(resolve)) : undefined
    },
    close: () => pipeline.close().then(() => counters.dropped === 0),
  }
}

/** Prints events as `<redact>` leaves them, and then how often each rule masked. No appender is opened. */
function maskingPrinter(format: Format, { redactor, limits }: Configuration, log: StatusLog): ReplayOutput {
  if (!redactor) {
    const fix = 'add one, or give either --config or a way to print'
    throw new TlslogdError('E_USAGE', `--json and --pattern take only <redact> from --config, which has none; ${fix}`)
  }
  const counts = new Map(redactor.ruleNames.map((rule) => [rule, 0]))
  redactor.onMasked = (rule) => add(counts, rule)
  const output = printer((event) => format(redactor.redact(event)))
  return {
    ...output,
    limits,
    close: () =>
      output.close().finally(() => {
        log.reporter('redact').info(`secrets masked: ${Array.from(counts, (entry) => entry.join(' ')).join(', ')}`)
      }),
  }
}

function printer(format: Format): ReplayOutput {
  let text = ''
  const print = () => {
    const chunk = text
    text = ''
    return printOut(chunk)
  }
  return {
    limits: DEFAULT_STREAM_LIMITS,
    take(event) {
      text += format(event)
      return text.length > OUTPUT_CHUNK ? print() : undefined
    },
    close: print,
  }
}
