// How `search` prints summaries: as tables for a person, or as CSV for a spreadsheet.
import { TlslogdError } from '../../core/errors.js'
import { escapeControls } from '../../core/text/escape.js'
import { compileDate } from '../../core/time/date/format.js'
import { type Cell, columnsIn, csvLine } from '../search/csv.js'
import type { SummaryRequest } from '../search/summaries/request.js'
import type { CountRow, KindRow, Summary } from '../search/summaries/summary.js'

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

/** `list` chooses and orders the columns. */
export function tableCsv({ head, rows }: Table, list: string | true): string {
  const columns = columnsIn(list) ?? head
  const unknown = columns.find((name) => !head.includes(name))
  if (unknown !== undefined)
    throw new TlslogdError('E_USAGE', `there is no column "${unknown}"; use ${head.join(', ')}`)
  return [head, ...rows].map((row) => csvLine(columns.map((name) => row[head.indexOf(name)] ?? null))).join('')
}
