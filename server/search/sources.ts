// Finds the appenders that write files, and selects the ones that a search must read.
import { TlslogdError } from '../../core/errors.js'
import { filterOf } from '../../core/query/parse.js'
import { suggest } from '../../core/text/nearest.js'
import { LoggerTree } from '../routing/logger-tree.js'
import type { Routes } from '../routing/routes.js'
import { SIFTED_VALUE, type Storage } from '../routing/storage.js'
import { type RunVariables, runVariablesIn, type SearchedStorage } from './files/listing.js'
import type { SearchQuery } from './query.js'
import { jsonEncoderLayout, logstashLayout, structuredLayout } from './records/json.js'
import { type Need, needsOf, type RecordLayout } from './records/layout.js'
import { patternRecordLayout } from './records/pattern.js'

/** An appender that writes files. This is plain data, so that it can be sent to a search process. */
export interface SearchSource {
  readonly name: string
  readonly storage: SearchedStorage
  /** The `<timestamp>` and `${PID}` values that appear in this appender's file names. */
  readonly runVariables: RunVariables
  /** The configured loggers that reach this appender, and the subset whose events meet no filter on the way. */
  readonly loggers: readonly string[]
  readonly unfilteredLoggers: readonly string[]
}

export interface SourceSelection {
  readonly read: readonly { readonly source: SearchSource; readonly layout: RecordLayout }[]
  /** Whether two of the selected appenders may hold the same event. */
  readonly overlaps: boolean
  /** Tells the user which appenders are read and why. */
  readonly note: string
  readonly warnings: readonly string[]
}

export function searchSourcesOf({
  appenders,
  loggers,
  stamps,
  processId,
}: Routes & { readonly stamps: ReadonlyMap<string, string>; readonly processId: string | undefined }): SearchSource[] {
  const models = new Map(appenders.map((model) => [model.name, model]))
  function reached(name: string, filtered: boolean): { name: string; filtered: boolean }[] {
    const model = models.get(name)
    const isFiltered = filtered || (model?.filters.length ?? 0) > 0
    if (!model || model.plan) return [{ name, filtered: isFiltered }]
    return model.references.flatMap((reference) => reached(reference, isFiltered))
  }
  const tree = new LoggerTree(loggers, (name) => reached(name, false))
  const paths = [...loggers.keys()].flatMap((logger) =>
    tree
      .route(logger)
      .targets.flat()
      .map((path) => ({ ...path, logger })),
  )
  return appenders.flatMap(({ name, plan }) => {
    const storage = plan?.storage
    if (!storage) return []
    const own = paths.filter((path) => path.name === name)
    const whole = own.filter(({ filtered }) => !filtered && !storage.filtered)
    return {
      name,
      storage,
      runVariables: runVariablesIn(storage, stamps, processId),
      loggers: own.map(({ logger }) => logger),
      unfilteredLoggers: whole.map(({ logger }) => logger),
    }
  })
}

export function layoutOf({ shape }: Storage): RecordLayout | undefined {
  if (shape?.kind === 'pattern') return patternRecordLayout(shape)
  if (shape?.kind === 'StructuredLogEncoder') return structuredLayout(shape)
  return shape?.kind === 'JsonEncoder' ? jsonEncoderLayout(shape) : shape && logstashLayout(shape)
}

/** The printed field in which a dotted name may be found, if the layout does not print a field of that very name. */
function enclosingField(layout: RecordLayout, need: Need): string | undefined {
  if (typeof need !== 'object' || need.isLiteral || !layout.lacks(need)) return undefined
  const prefixes = Array.from(need.field.matchAll(/\./g), ({ index }) => need.field.slice(0, index))
  return prefixes.find((field) => !layout.lacks({ field }))
}

/** Where the appender's files can answer, but may miss an event that the query means. */
function caveats({ source: { name }, layout }: SourceSelection['read'][number], query: SearchQuery): string[] {
  const { shortensLoggers, cutsThreads } = layout.printing
  const asked = filterOf(query).needs
  const nested = needsOf(query).flatMap((need) => {
    const outer = typeof need === 'object' && enclosingField(layout, need)
    return outer ? `${name} prints no field ${need.field}, so it is found only inside an object ${outer}` : []
  })
  return [
    shortensLoggers &&
      asked.includes('logger') &&
      `${name} shortens long logger names, so ask for the class or for all of the name`,
    cutsThreads && asked.includes('thread') && `${name} cuts long thread names, so ask for the part that it prints`,
    ...new Set(nested),
  ].filter((text) => typeof text === 'string')
}

/** A client can forge a line of a pattern, so only JSON or the file's name proves who sent an event. */
function tellsVerifiedSender({ sifted, file, archives }: SearchedStorage, layout: RecordLayout): boolean {
  if (layout.isExact && !layout.lacks('peer')) return true
  const isInEveryName = [file, archives].every((name) => name === undefined || name.includes(SIFTED_VALUE))
  return sifted?.source === 'peer' && sifted.name === 'cn' && isInEveryName
}

const closedToReaders = (name: string): string =>
  `the files of ${name} cannot tell a verified sender, so they are closed to readers; ` +
  'write JSON with <withPeer>, or sift by tlslogd.PeerDiscriminator'

/** A warning for each appender whose files no reader may search. */
export const readerWarnings = (sources: readonly SearchSource[]): string[] =>
  sources.flatMap(({ name, storage }) => {
    const layout = layoutOf(storage)
    return layout && tellsVerifiedSender(storage, layout) ? [] : closedToReaders(name)
  })

/** Why the appender's files cannot answer, if they cannot. */
function obstacle(
  { name, storage }: SearchSource,
  layout: RecordLayout | undefined,
  question: SearchQuery,
): string | undefined {
  if (!layout) {
    const advice = 'use a pattern, JsonEncoder or LogstashEncoder, or name the files if they hold JSON lines'
    return `the layout of ${name} cannot be read back; ${advice}`
  }
  if (question.allowedPeers && !tellsVerifiedSender(storage, layout)) return closedToReaders(name)
  const { sifted } = storage
  const isInName = (need: Need) =>
    need === 'peer'
      ? sifted?.source === 'peer' && sifted.name !== 'fingerprint'
      : typeof need === 'object' && sifted?.source === 'mdc' && sifted.name === need.field
  for (const need of needsOf(question)) {
    if (need === 'exception') {
      if (layout.omitsTraces) return `the files of ${name} do not tell the exception; let its layout write stack traces`
      continue
    }
    const lacking = isInName(need) || enclosingField(layout, need) ? undefined : layout.lacks(need)
    const what =
      typeof need === 'object' ? `field ${need.field}` : ({ time: 'date', text: 'message' }[need as string] ?? need)
    if (lacking) return `the files of ${name} do not tell the ${what}; ${layout.advice(lacking)}`
  }
  return undefined
}

/**
 * Selects the appenders to read, and skips any whose events are all in preferred appenders. The preference is for more
 * unfiltered loggers, then stack traces if a text is sought, then JSON over a pattern, then dates.
 */
export function selectSources(
  sources: readonly SearchSource[],
  query: SearchQuery,
  names: readonly string[] = [],
): SourceSelection {
  const known = sources.map(({ name }) => name)
  if (known.length === 0)
    throw new TlslogdError('E_USAGE', 'no appender of this configuration writes files; add a RollingFileAppender')
  const unknown = names.find((name) => !known.includes(name))
  if (unknown !== undefined) {
    throw new TlslogdError(
      'E_USAGE',
      `no appender named ${unknown} writes files${suggest(unknown, known) || `; choose from ${known.join(', ')}`}`,
    )
  }
  const candidates = sources
    .filter(({ name }) => names.length === 0 || names.includes(name))
    .map((source) => ({ source, layout: layoutOf(source.storage) }))
    .map((each) => ({ ...each, obstacle: obstacle(each.source, each.layout, query) }))
  const score = ({ source, layout }: (typeof candidates)[number]) =>
    8 * source.unfilteredLoggers.length +
    (needsOf(query).includes('text') && layout?.omitsTraces ? 0 : 4) +
    (layout?.isExact ? 2 : 0) +
    (layout?.lacks('time') ? 0 : 1)
  const read: SourceSelection['read'][number][] = []
  const isCovered = ({ loggers }: SearchSource) =>
    names.length === 0 &&
    loggers.every((logger) => read.some(({ source }) => source.unfilteredLoggers.includes(logger)))
  for (const { source, layout, obstacle } of candidates.toSorted((one, other) => score(other) - score(one))) {
    if (layout && !obstacle && !isCovered(source)) read.push({ source, layout })
  }
  const warnings = candidates.flatMap(({ source, obstacle }) => (obstacle && !isCovered(source) ? obstacle : []))
  if (read.length === 0 || (names.length > 0 && warnings.length > 0))
    throw new TlslogdError('E_USAGE', warnings.join('. Also, '))

  const left = candidates.filter(({ source }) => isCovered(source) && !read.some((each) => each.source === source))
  const list = (some: readonly { source: SearchSource }[]) => some.map(({ source }) => source.name).join(', ')
  const loggers = read.flatMap(({ source }) => [...new Set(source.loggers)])
  const overlaps = new Set(loggers).size < loggers.length
  const undated = overlaps ? read.filter(({ layout }) => layout.lacks('time')) : []
  return {
    read,
    overlaps,
    note: `reading ${list(read)}${left.length > 0 ? `, and not ${list(left)}, whose events are there too` : ''}`,
    warnings: [
      ...warnings.map((warning) => `not all events are searched, since ${warning}`),
      ...(undated.length > 0
        ? [`${list(undated)} tells no date, so an event may show twice; choose with --appender`]
        : []),
      ...read.flatMap((each) => caveats(each, query)),
    ],
  }
}
