import fs from 'node:fs'
import path from 'node:path'
import { isatty } from 'node:tty'
import { type Command, Option } from 'commander'
import { TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import type { StatusLog } from '../../core/status.js'
import { escapeControls } from '../../core/text/escape.js'
import { formatSize } from '../../core/text/quantities.js'
import { loadConfiguration } from '../assembly/configuration.js'
import { searchWithContext } from '../search/context.js'
import { eventCsv } from '../search/csv.js'
import { Follower } from '../search/follow/follow.js'
import { selectAppenderFiles, selectJsonFiles } from '../search/named.js'
import { type QueryParameters, readSearchQuery, type SearchQuery } from '../search/query.js'
import type { SearchResults } from '../search/results.js'
import { type SearchOptions, searchFiles } from '../search/search.js'
import { type SearchSource, type SourceSelection, searchSourcesOf, selectSources } from '../search/sources.js'
import {
  readSummaryRequest,
  type SummaryParameters,
  type SummaryRequest,
  summaryNeeds,
} from '../search/summaries/request.js'
import { type Summary, summarise } from '../search/summaries/summary.js'
import { defaultFormat } from './event-format.js'
import { addQueryFlags, collect, flagText, withExample } from './flags.js'
import { chosenFormat, OUTPUT_CHUNK, printOut } from './output.js'
import { exitSoon } from './program.js'
import { addPropertyFlags, classpathOf, propertiesOf } from './ssl-flags.js'
import { addStatusFlags, statusLogOf, wantsColour } from './status-log.js'
import { tableCsv, tableOf, tableText } from './tables.js'

interface Flags extends QueryParameters, SummaryParameters {
  readonly csv?: string | true
  readonly config?: string
  readonly appender?: string[]
  readonly last?: string
  readonly context?: string
  readonly follow?: boolean
  readonly count?: boolean
  readonly json?: boolean
  readonly pattern?: string
}

type Sources = Pick<SourceSelection, 'read' | 'overlaps'> & { readonly sources: readonly SearchSource[] }

/**
 * A fixed stand-in for `${PID}` that no path holds by chance. With the real process id in a pattern, a later search
 * could not reuse what this search has indexed.
 */
const ANY_PROCESS = '9182736450'
const PROGRESS_AFTER_MS = 1000
const PROGRESS_EVERY_MS = 200
const MAX_CONTEXT = 10_000
/** A warning is not repeated while it is among so many that are remembered. */
const MAX_WARNINGS = 10_000
const CLEAR_LINE = '\r\x1b[K'

const SUMMARY_FLAGS = [
  ['--count-by <keys>', 'count the events for each value of these keys, such as peer,status'],
  ['--stats <key>', 'print the spread of a number, for each group of --count-by if that is given'],
  ['--kinds', 'group the events by their exception or message, most frequent first'],
  ['--new-since <time>', 'only the kinds that are first seen from this time on'],
] as const

export function define(command: Command): void {
  command
    .description("Find events in the files that a configuration's appenders wrote, and print them oldest first.")
    .argument('[files...]', 'only these files, gzipped or not: JSON events, or with --config what its appenders wrote')
    .option('-c, --config <file>', 'the logback.xml whose files are searched (default: TLSLOGD_CONFIG)')
    .option('--appender <name>', 'only the files of this appender; may be repeated', collect)
    .option('--since <time>', 'from this time on: a date, a date and time, 10:05, yesterday, or an age such as 1h')
    .option('--until <time>', 'before this time')
  addQueryFlags(command)
  command
    .option('--last <count>', 'print only so many of the latest events')
    .addOption(
      new Option(
        '--context <count>',
        "also print so many of the sender's events before and after each match",
      ).conflicts('count'),
    )
    .addOption(
      new Option('--follow', 'go on to print new events as they are written').conflicts(['until', 'count', 'context']),
    )
    .addOption(new Option('--count', 'print only how many events there are').conflicts(['json', 'pattern', 'csv']))
    .addOption(new Option('--json', 'print whole events, one JSON object a line').conflicts('pattern'))
    .option('--pattern <pattern>', 'print events with a logback pattern')
    .addOption(new Option('--csv [columns]', 'print for a spreadsheet').conflicts(['json', 'pattern']))
  for (const [flag, help] of SUMMARY_FLAGS) {
    command.addOption(
      new Option(flag, help).conflicts(['last', 'count', 'pattern', 'context', 'follow']).helpGroup('Summaries:'),
    )
  }
  addPropertyFlags(command)
  addStatusFlags(command)
  withExample(
    command,
    "tlslogd search -c logback.xml --peer billing --level error --since 'yesterday 10:00' --until 'yesterday 10:05'",
    'tlslogd search --field requestId=X42 logs/app.json logs/*.json.gz',
  ).action(search)
}

async function search(names: string[], flags: Flags, command: Command): Promise<void> {
  const log = statusLogOf(command)
  const now = Date.now()
  const asked = readSearchQuery(flags, now)
  const request = readSummaryRequest(flags, asked, now)
  if (typeof flags.csv === 'string' && flags.csv.includes('.') && fs.existsSync(flags.csv))
    throw new TlslogdError('E_USAGE', `--csv takes columns, and ${flags.csv} is a file; name the files before --csv`)
  const csv = flags.csv === undefined ? undefined : eventCsv(flags.csv)
  const query = { ...asked, printed: request ? summaryNeeds(request) : (csv?.needs ?? []) }
  const [last, context] = [wholeNumber('--last', flags.last), wholeNumber('--context', flags.context, MAX_CONTEXT)]
  const chosen = csv?.format ?? chosenFormat(flags, propertiesOf(command), log)
  const format = chosen ?? defaultFormat(query, isatty(1), wantsColour(1))
  const files = namedFiles(names, flags)
  const { sources, ...selection } =
    files.length > 0 && !flags.config ? jsonFiles(files, flags) : await configuredFiles(command, files, query, log)
  const progress = progressLine()
  const builds: (() => Promise<unknown>)[] = []
  const warned = new Set<string>()
  const options: SearchOptions = {
    sources,
    progress: progress.show,
    onUnindexed: (build) => builds.push(build),
    warn(text) {
      if (warned.has(text)) return
      if (warned.add(text).size > MAX_WARNINGS) warned.clear()
      progress.clear()
      log.announce('WARN', 'search', text)
    },
  }
  if (request) {
    const summary = await summarise(selection, query, request, options).finally(progress.clear)
    for (const caveat of summary.caveats) options.warn(caveat)
    await printOut(summaryText(summary, request, flags))
  } else if (context) {
    const marked = (event: LogEvent, isMatch: boolean) => `${isMatch ? '>' : ' '} ${format(event)}`
    const printing = { context, last, format: chosen ?? marked }
    const texts = await searchWithContext(selection, query, { ...options, ...printing }).finally(progress.clear)
    if (csv) await printOut(csv.head)
    await printTexts(texts)
  } else {
    const printing = { last, format: flags.count ? undefined : format }
    const follower = flags.follow ? new Follower(selection, query, { ...options, ...printing }) : undefined
    const searching = follower?.stored() ?? searchFiles(selection, query, { ...options, ...printing })
    const results = await searching.finally(progress.clear)
    if (csv) await printOut(csv.head)
    if (flags.count) await printOut(`${Math.min(results.count(), last ?? Infinity)}\n`)
    else await printTexts(textsOf(results, last))
    while (follower) await printTexts(textsOf(await follower.next()))
  }
  await buildIndexes(builds)
  exitSoon(0)
}

function wholeNumber(flag: string, text: string | undefined, most = Infinity): number | undefined {
  if (text === undefined) return undefined
  if (/^\d+$/.test(text) && Number(text) <= most) return Number(text)
  const limit = most === Infinity ? '' : ` up to ${most}`
  throw new TlslogdError('E_USAGE', `${flag} must be a whole number${limit}, not "${text}"`)
}

function summaryText(summary: Summary, request: SummaryRequest, { json, csv }: Flags): string {
  if (json) return summary.rows.map((row) => `${escapeControls(JSON.stringify(row))}\n`).join('')
  return csv === undefined ? tableText(tableOf(summary, request)) : tableCsv(tableOf(summary, request), csv)
}

/** Indexing is slower than a scan. So a search begins no further file once it has taken twice as long as without. */
async function buildIndexes(builds: readonly (() => Promise<unknown>)[]): Promise<void> {
  const deadline = performance.now() + Math.max(1000, performance.now())
  for (const build of builds) if (performance.now() < deadline) await build()
}

function namedFiles(names: readonly string[], { config }: Flags): string[] {
  const files = [...new Set(names.map((name) => path.resolve(name)))]
  const missing = files.find((file) => !fs.existsSync(file) || !fs.statSync(file).isFile())
  if (missing === undefined) return files
  const problem = `${missing} is no file that can be read; mend the path or its permissions`
  const advice = 'a query follows --query (-q is --quiet), and a text to find follows --text'
  throw new TlslogdError(config ? 'E_USAGE' : 'E_READ', `${problem}. Note that ${advice}`)
}

function jsonFiles(files: readonly string[], { appender }: Flags): Sources {
  if (appender) throw new TlslogdError('E_USAGE', '--appender chooses among the files of --config; leave it out')
  return { sources: [], ...selectJsonFiles(files) }
}

async function configuredFiles(
  command: Command,
  files: readonly string[],
  query: SearchQuery,
  log: StatusLog,
): Promise<Sources> {
  const [file, properties] = [flagText(command, '--config'), propertiesOf(command)]
  if (file === undefined && properties.size === 0) {
    throw new TlslogdError('E_USAGE', 'say where to search: --config FILE, or the names of JSON files')
  }
  const invocation = {
    file,
    properties: new Map([['PID', ANY_PROCESS], ...properties]),
    classpath: classpathOf(command),
    overrides: [],
    receivers: 'none',
    onlyFiles: true,
  } as const
  const sources = searchSourcesOf(await loadConfiguration(invocation, log.reporter('plug-in')))
  const { appender } = command.opts<Flags>()
  const selection =
    files.length > 0 ? selectAppenderFiles(files, sources, query, appender) : selectSources(sources, query, appender)
  log.announce('INFO', 'search', selection.note)
  for (const warning of selection.warnings) log.announce('WARN', 'search', warning)
  return { sources, ...selection }
}

/** Yields the texts of the `last` events, or of all, and then closes the results. */
function* textsOf(results: SearchResults, last?: number): Generator<Buffer> {
  let skipped = last === undefined ? 0 : results.count() - last
  for (const { text } of results.rows()) if (skipped-- <= 0) yield text
  results.close()
}

async function printTexts(texts: Iterable<Buffer>): Promise<void> {
  let [chunk, size] = [Buffer.allocUnsafe(OUTPUT_CHUNK), 0]
  for (const text of texts) {
    if (size + text.length > chunk.length) {
      await printOut(chunk.subarray(0, size))
      size = 0
      if (text.length > chunk.length) chunk = Buffer.allocUnsafe(text.length)
    }
    size += text.copy(chunk, size)
  }
  await printOut(chunk.subarray(0, size))
}

/** A line on standard error that shows how far a long search has come, if that is a terminal. */
function progressLine(): { show(done: number, total: number): void; clear(): void } {
  let [due, isShown] = [performance.now() + PROGRESS_AFTER_MS, false]
  return {
    show(done, total) {
      if (performance.now() < due || !isatty(2)) return
      due = performance.now() + PROGRESS_EVERY_MS
      isShown = true
      process.stderr.write(`${CLEAR_LINE}searched ${Math.floor((100 * done) / total)}% of ${formatSize(total)}`)
    },
    clear() {
      if (isShown) process.stderr.write(CLEAR_LINE)
      isShown = false
    },
  }
}
