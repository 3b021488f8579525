// How `search` prints summaries as tables for a person, and summaries or events as CSV for a spreadsheet.

import { TlslogdError } from '../../core/errors.js'
import type { LogEvent } from '../../core/event/event.js'
import { numberIn } from '../../core/query/filter.js'
import { keyOf } from '../../core/query/parse.js'
import { escapeControls, escapeWithinLines } from '../../core/text/escape.js'
import { compileDate } from '../../core/time/date/format.js'
import { LogEventView } from '../layouts/event-view.js'
import { stackTrace } from '../layouts/pattern/stack-trace.js'
import type { SummaryRequest } from '../search/summaries/request.js'
import type { CountRow, KindRow, Summary } from '../search/summaries/summary.js'

type Cell = string | number | null

interface Table {
  readonly head: readonly string[]
  readonly rows: readonly (readonly Cell[])[]
}

const SPREAD = ['min', 'mean', 'p50', 'p95', 'p99', 'max'] as const
const MAX_HEADLINE_LENGTH = 160

/** Times are local, in a form that spreadsheets read as a date. */
export function tableOf({ rows }: Summary, { by, stats, kinds }: SummaryRequest): Table {
  if (kinds) {
    const date = compileDate('yyyy-MM-dd HH:mm:ss')
    const cells = (row: KindRow) => [row.count, date(row.first), date(row.last), row.peers.join(', '), headlineOf(row)]
    return { head: ['count', 'first', 'last', 'peers', 'example'], rows: (rows as KindRow[]).map(cells) }
  }
  const spread = stats ? SPREAD : []
  const cells = (row: CountRow) => [
    row.count,
    ...spread.map((name) => Number(row[name]?.toPrecision(name === 'mean' ? 6 : 15))),
    ...by.map((name) => row.by[name] ?? null),
  ]
  return { head: ['count', ...spread, ...by], rows: (rows as CountRow[]).map(cells) }
}

function headlineOf({ example: { loggerName, formattedMessage, throwable } }: KindRow): string {
  const firstLine = (text: string | null) => text?.split('\n', 1)[0]?.slice(0, MAX_HEADLINE_LENGTH).toWellFormed() ?? ''
  if (!throwable) return `${loggerName} - ${firstLine(formattedMessage)}`
  const [frame] = throwable.stepArray
  const place = frame ? `${frame.className}.${frame.methodName}` : loggerName
  return `${throwable.className}${throwable.message ? `: ${firstLine(throwable.message)}` : ''} at ${place}`
}

/** Numbers are aligned to the right, and a missing value is `-`. */
export function tableText({ head, rows }: Table): string {
  const texts = [head, ...rows].map((row) => row.map((cell) => escapeControls(String(cell ?? '-'))))
  const widths = head.map((_, at) => texts.reduce((width, row) => Math.max(width, row[at]?.length ?? 0), 0))
  const aligned = (text: string, at: number) =>
    typeof rows[0]?.[at] === 'number' ? text.padStart(widths[at] ?? 0) : text.padEnd(widths[at] ?? 0)
  return texts.map((row) => `${row.map(aligned).join('  ').trimEnd()}\n`).join('')
}

/**
 * A spreadsheet runs a cell that begins with `=`, `+`, `-` or `@`, so such a text gets an apostrophe in front. One that
 * splits at semicolons or tabs may begin a cell there or in a later line, so those places get one too.
 */
function csvCell(cell: Cell): string {
  const text = escapeWithinLines(String(cell ?? ''))
  const inert = Number.isNaN(numberIn(text))
    ? text.replace(/(?<=^|[;\t\n])(?=[ "]{0,64}[=+\-@])|^(?= {64})/g, "'")
    : text
  return /[",;\t\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert
}

const csvLine = (cells: readonly Cell[]): string => `${cells.map(csvCell).join(',')}\r\n`

const columnsIn = (list: string | true): string[] | undefined =>
  list === true ? undefined : list.split(',').map((name) => name.trim())

/** `list` chooses and orders the columns. */
export function tableCsv({ head, rows }: Table, list: string | true): string {
  const columns = columnsIn(list) ?? head
  const unknown = columns.find((name) => !head.includes(name))
  if (unknown !== undefined)
    throw new TlslogdError('E_USAGE', `there is no column "${unknown}"; use ${head.join(', ')}`)
  return [head, ...rows].map((row) => csvLine(columns.map((name) => row[head.indexOf(name)] ?? null))).join('')
}

const EVENT_COLUMNS = ['time', 'level', 'peer', 'logger', 'thread', 'message', 'exception', 'fields']

/** A column is any key of a query, or `time`, `trace`, or `fields` for all of them as JSON. */
export function eventCsv(list: string | true): { head: string; format(event: LogEvent): string } {
  const date = compileDate('yyyy-MM-dd HH:mm:ss.SSS')
  const special = new Map<string, (event: LogEvent) => Cell>([
    ['time', ({ timestamp }) => date(timestamp)],
    ['trace', ({ throwable }) => throwable && stackTrace(throwable, {}).trimEnd()],
    ['fields', ({ mdc }) => (mdc.size > 0 ? JSON.stringify(Object.fromEntries(mdc)) : null)],
  ])
  const columns = columnsIn(list) ?? EVENT_COLUMNS
  const readers = columns.map(
    (name) => special.get(name) ?? ((event: LogEvent) => new LogEventView(event).values(keyOf(name))[0] ?? null),
  )
  return { head: csvLine(columns), format: (event) => csvLine(readers.map((read) => read(event))) }
}
