// Events and table rows as CSV for a spreadsheet.
import type { LogEvent } from '../../core/event/event.js'
import { type Key, numberIn } from '../../core/query/filter.js'
import { keyOf } from '../../core/query/parse.js'
import { escapeWithinLines } from '../../core/text/escape.js'
import { compileDate } from '../../core/time/date/format.js'
import { LogEventView } from '../layouts/event-view.js'
import { stackTrace } from '../layouts/pattern/stack-trace.js'

export type Cell = string | number | null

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

export const csvLine = (cells: readonly Cell[]): string => `${cells.map(csvCell).join(',')}\r\n`

export const columnsIn = (list: string | true): string[] | undefined =>
  list === true ? undefined : list.split(',').map((name) => name.trim())

const EVENT_COLUMNS = ['time', 'level', 'peer', 'logger', 'thread', 'message', 'exception', 'fields']

/** A column is any key of a query, or `time`, `trace`, or `fields` for all of them as JSON. `needs` has the listed keys. */
export function eventCsv(
  list: string | true,
  date: (time: number) => string = compileDate('yyyy-MM-dd HH:mm:ss.SSS'),
): { head: string; needs: Key[]; format(event: LogEvent): string } {
  const special = new Map<string, (event: LogEvent) => Cell>([
    ['time', ({ timestamp }) => date(timestamp)],
    ['trace', ({ throwable }) => throwable && stackTrace(throwable, {}).trimEnd()],
    ['fields', ({ mdc }) => (mdc.size > 0 ? JSON.stringify(Object.fromEntries(mdc)) : null)],
  ])
  const columns = columnsIn(list) ?? EVENT_COLUMNS
  const readers = columns.map(
    (name) => special.get(name) ?? ((event: LogEvent) => new LogEventView(event).values(keyOf(name))[0] ?? null),
  )
  const needs = columnsIn(list)?.flatMap((name) => (special.has(name) ? [] : [keyOf(name)])) ?? []
  return { head: csvLine(columns), needs, format: (event) => csvLine(readers.map((read) => read(event))) }
}
