// One row of the tail or the history: a line that unfolds into the whole event.
import { escapeForTerminal } from '../../../core/text/escape.js'
import { type Entry, MAX_NAME, type TailLine } from '../shared/events.js'
import { calendarText, clockText, skippedText } from '../shared/format.js'
import { h } from './dom.js'

const MAX_PREVIEW = 300

type Field = Entry['mdc'][number]

let pickField: (field: Field) => void = () => {}

const simpleName = (name: string): string => name.slice(name.lastIndexOf('.') + 1) || name

function fieldLine([key, value]: Field): HTMLElement {
  // A search would not find a field that was clipped or cannot be written as KEY=VALUE.
  const isAskable = /^[^=]+$/.test(key) && key !== '…' && key.length <= MAX_NAME && value.length <= MAX_NAME
  if (!isAskable || value === '') return h('div', '', `${key}=${value}`)
  const button = h('button', 'field', value)
  button.title = 'Show the events with this value, from all clients'
  button.addEventListener('click', () => pickField([key, value]))
  return h('div', '', `${key}=`, button)
}

function detailsOf({ timestamp, logger, thread, peer, address, message, mdc, trace }: Entry): HTMLElement {
  const fields = {
    message,
    exception: trace,
    logger,
    thread,
    peer: peer && address ? `${peer} (${address})` : peer || address,
    time: new Date(timestamp).toISOString(),
  }
  const pairs = Object.entries(fields).flatMap(([name, text]) =>
    text === '' ? [] : [h('dt', '', name), h('dd', '', new Text(escapeForTerminal(text)))],
  )
  return h('dl', '', ...pairs, ...(mdc.length > 0 ? [h('dt', '', 'MDC'), h('dd', '', ...mdc.map(fieldLine))] : []))
}

export function rowOf(line: TailLine, form?: 'dated'): HTMLElement {
  if ('skipped' in line) return h('p', 'gap', skippedText(line.skipped))
  const summary = h(
    'summary',
    '',
    h('span', 'time muted', form === 'dated' && `${calendarText(line.timestamp)} `, clockText(line.timestamp)),
    h('span', 'level', line.level),
    h('span', 'peer muted', line.peer || line.address),
    h('span', 'logger muted', simpleName(line.logger)),
    h('span', 'message', line.message.slice(0, MAX_PREVIEW)),
    h('span', 'fold', simpleName(/^[^:\s]*/.exec(line.trace)?.[0] ?? '') || (line.trace && 'exception')),
  )
  summary.tabIndex = -1
  const row = h('details', `entry ${line.level}`, summary)
  row.addEventListener('toggle', () => {
    if (!row.hasAttribute('open')) return
    if (row.childElementCount === 1) row.append(detailsOf(line))
    row.scrollIntoView({ block: 'nearest' })
  })
  return row
}

export function onFieldPicked(listener: typeof pickField): void {
  pickField = listener
}

/** Makes the list one stop for the tab key, with the arrow keys moving within it. */
export function stepThroughRows(list: HTMLElement): void {
  list.tabIndex = 0
  list.addEventListener('keydown', (event) => {
    const rows = [...list.querySelectorAll('summary')]
    const at = rows.findIndex((row) => row.parentElement?.contains(document.activeElement))
    const last = rows.length - 1
    const to = { ArrowUp: at < 0 ? last : at - 1, ArrowDown: at < 0 ? last : at + 1, Home: 0, End: last }[event.key]
    if (to === undefined) return
    event.preventDefault()
    rows[to]?.focus()
  })
}
