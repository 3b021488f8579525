// How `search` prints an event unless a flag chooses another format.
import { formattedMessage, type LogEvent } from '../../core/event/event.js'
import type { Query } from '../../core/query/query.js'
import { escapeControls, escapeForTerminal, escapeRegExp, replaceEach } from '../../core/text/escape.js'
import { compileDate } from '../../core/time/date/format.js'
import { LEVEL_STYLES, painter } from '../admin/terminal.js'
import { stackTrace } from '../layouts/pattern/stack-trace.js'

const [REVERSE, NOT_REVERSE] = ['\x1b[7m', '\x1b[27m']

function highlighter(wanted: readonly string[]): (text: string) => string {
  const sources = wanted.filter((text) => text !== '').map(escapeRegExp)
  const pattern = new RegExp(sources.join('|'), 'giu')
  return sources.length === 0 ? (text) => text : (text) => text.replace(pattern, `${REVERSE}$&${NOT_REVERSE}`)
}

/** The default output. It indents further lines, so no text can pose as an event, and escapes controls on a terminal. */
export function defaultFormat(
  { texts, fields }: Query,
  terminal: boolean,
  colour: boolean,
): (event: LogEvent) => string {
  const date = compileDate('yyyy-MM-dd HH:mm:ss.SSS')
  const paint = painter(colour)
  const highlight = highlighter(colour ? [...texts, ...fields.map((entry) => entry.join('='))] : [])
  const lines = (all: string) =>
    replaceEach(terminal ? highlight(escapeForTerminal(all)) : all, /\r\n?|\n/g, () => '\n    ')
  return (event) => {
    const { level, peer, threadName, throwable } = event
    const sender = peer && (peer.cn || peer.address || peer.san[0] || peer.subject)
    const head = [
      paint('dim', date(event.timestamp)),
      paint(LEVEL_STYLES[level], level.padEnd(5)),
      ...(sender ? [paint('bold', sender)] : []),
      paint('dim', `${threadName ? `[${threadName}] ` : ''}${event.loggerName} -`),
    ]
    const mdc = Array.from(event.mdc, ([key, value]) => `${key}=${value}`).join(', ')
    const trace = throwable ? lines(`\n${stackTrace(throwable, {}).trimEnd()}`) : ''
    return `${head.join(' ')} ${lines(formattedMessage(event) ?? '')}${mdc && ` {${highlight(escapeControls(mdc))}}`}${trace}\n`
  }
}
