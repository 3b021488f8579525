// One row of the tail: a line that unfolds into the whole event.
import { escapeForTerminal } from '../../../core/text/controls.js'
import type { Entry, TailLine } from '../shared/tail.js'
import { clockText, skippedText } from '../shared/words.js'
import { h } from './dom.js'

const MAX_PREVIEW = 300

const simpleName = (name: string): string => name.slice(name.lastIndexOf('.') + 1) || name

function detailsOf({ timestamp, logger, thread, peer, address, message, mdc, trace }: Entry): HTMLElement {
  const fields = {
    message,
    exception: trace,
    logger,
    thread,
    peer: peer ? `${peer} (${address})` : address,
    time: new Date(timestamp).toISOString(),
    MDC: mdc.map((pair) => pair.join('=')).join('\n'),
  }
  const pairs = Object.entries(fields).flatMap(([name, text]) =>
    text === '' ? [] : [h('dt', '', name), h('dd', '', new Text(escapeForTerminal(text)))],
  )
  return h('dl', '', ...pairs)
}

export function rowOf(line: TailLine): HTMLElement {
  if ('skipped' in line) return h('p', 'gap', skippedText(line.skipped))
  const summary = h(
    'summary',
    '',
    h('span', 'time muted', clockText(line.timestamp)),
    h('span', 'level', line.level),
    h('span', 'peer muted', line.peer || line.address),
    h('span', 'logger muted', simpleName(line.logger)),
    h('span', 'message', line.message.slice(0, MAX_PREVIEW)),
    h('span', 'fold', simpleName(/^[^:\s]*/.exec(line.trace)?.[0] ?? '') || (line.trace && 'exception')),
  )
  // The list is one stop for the tab key, and the arrow keys move within it.
  summary.tabIndex = -1
  const row = h('details', `entry ${line.level}`, summary)
  row.addEventListener('toggle', () => {
    if (!row.hasAttribute('open')) return
    if (row.childElementCount === 1) row.append(detailsOf(line))
    row.scrollIntoView({ block: 'nearest' })
  })
  return row
}
