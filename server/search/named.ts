// Files that are named on the command line, and the layouts that they are read with.
import path from 'node:path'
import { TlslogdError } from '../../core/errors.js'
import { LogFileLister } from './files/listing.js'
import type { SearchQuery } from './query.js'
import { anyJsonLayout } from './records/json.js'
import { type SearchSource, type SourceSelection, selectSources } from './sources.js'

/** A source for one file alone, with the layout and the charset of `appender` if there is one. */
function namedSource(file: string, appender?: SearchSource): SearchSource {
  const { shape, encoding } = appender?.storage ?? {}
  return {
    name: appender?.name ?? file,
    storage: { file, archives: undefined, shape, encoding, isNamed: true },
    runVariables: [],
    loggers: [],
    unfilteredLoggers: [],
  }
}

/** Selects files, given by absolute paths, to be read as JSON events of any dialect. */
export function selectJsonFiles(files: readonly string[]): Pick<SourceSelection, 'read' | 'overlaps'> {
  const layout = anyJsonLayout()
  return { read: files.map((file) => ({ source: namedSource(file), layout })), overlaps: false }
}

/** Selects files, given by absolute paths, to be read with the layouts of the appenders that wrote them. */
export function selectAppenderFiles(
  files: readonly string[],
  sources: readonly SearchSource[],
  query: SearchQuery,
  names: readonly string[] = [],
): SourceSelection {
  const hasChoice = names.length > 0 || sources.length === 0
  const appenders = hasChoice ? selectSources(sources, query, names).read.map(({ source }) => source) : sources
  const named = files.map((file) => namedSource(file, writerOf(file, appenders)))
  const writers = [...new Set(named.map(({ name }) => name))]
  const note = `reading only the named files, as written by ${writers.join(', ')}`
  return { ...selectSources(named, query, writers), note }
}

/** Finds the appender by the file's path, or else by the start of its name, since the file may have been moved. */
function writerOf(file: string, appenders: readonly SearchSource[]): SearchSource {
  const all = appenders.map(({ storage }) => storage)
  const byPath = appenders.filter(({ storage }) => new LogFileLister(storage, () => {}, all).fits(file))
  const byName = appenders.filter(
    ({ storage }) => storage.file && path.basename(file).startsWith(path.basename(storage.file)),
  )
  const [writer] = [byPath, byName, appenders].find(({ length }) => length === 1) ?? []
  if (writer) return writer
  const names = appenders.map(({ name }) => name).join(', ')
  throw new TlslogdError('E_USAGE', `cannot tell which appender wrote ${file}; give --appender with one of ${names}`)
}
