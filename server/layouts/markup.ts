import { formattedMessage, frameText, type StackFrame, type StringMap, type Throwable } from '../../core/event/event.js'
import { escaper, replaceEach } from '../../core/text/escape.js'
import { compileDate } from '../../core/time/date/format.js'
import type { Settings } from '../settings/settings.js'
import { bareLayout, type Layout } from './layout.js'
import { type PatternScope, patternParts } from './pattern/compile.js'
import { causeChain } from './pattern/stack-trace.js'

const ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
}

/** XML allows no control character but tab and the line ends, not even as a reference or in CDATA. */
const ILLEGAL = /[\0-\x08\v\f\x0e-\x1f]/
const REPLACEMENT = '\ufffd'

const escapeText = escaper(new RegExp(`[&<>"']|${ILLEGAL.source}`), (match) => ENTITIES[match] ?? REPLACEMENT)
const escapeCdata = escaper(new RegExp(`]]>|${ILLEGAL.source}`), (match) =>
  match === ']]>' ? ']]]]><![CDATA[>' : REPLACEMENT,
)

/** Escapes text for an HTML or XML element or attribute. Logback prints a missing text as "null". */
const escapeMarkup = (text: string | null): string => escapeText(String(text))

const cdata = (text: string): string => `<![CDATA[${escapeCdata(text)}]]>`

const DEFAULT_PATTERN = '%date%thread%level%logger%mdc%msg'
const ROWS_PER_TABLE = 10_000
const TRACE_INDENT = `<br />${'&nbsp;'.repeat(4)}`

// The markup and the style, down to their spacing, are the bytes that logback writes.
const STYLE = `<style  type="text/css">
table { margin-left: 2em; margin-right: 2em; border-left: 2px solid #AAA; }
TR.even { background: #FFFFFF; }
TR.odd { background: #EAEAEA; }
TR.warn TD.Level, TR.error TD.Level, TR.fatal TD.Level {font-weight: bold; color: #FF4040 }
TD { padding-right: 1ex; padding-left: 1ex; border-right: 2px solid #AAA; }
TD.Time, TD.Date { text-align: right; font-family: courier, monospace; font-size: smaller; }
TD.Thread { text-align: left; }
TD.Level { text-align: right; }
TD.Logger { text-align: left; }
TR.header { background: #596ED5; color: #FFF; font-weight: bold; font-size: larger; }
TD.Exception { background: #A2AEE8; font-family: courier, monospace;}
</style>
`

const page = (title: string, style: string, startTime: string, table: string): string =>
  `<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0 Strict//EN" "http://www.w3.org/TR/xhtml1/DTD/xhtml1-strict.dtd">
<html>
  <head>
    <title>${escapeMarkup(title)}</title>
${style}
  </head>
<body>
<hr/>
<p>Log session start time ${startTime}</p><p></p>

${table}
`

const STYLES: Readonly<Record<string, (settings: Settings) => string>> = {
  DefaultCssBuilder: () => STYLE,
  UrlCssBuilder(settings) {
    const url = settings.text('url') ?? 'http://logback.qos.ch/css/classic.css'
    return `<link REL=StyleSheet HREF="${url.replaceAll('"', '&quot;')}" TITLE="Basic" />`
  },
}

const THROWABLE_RENDERERS: Readonly<Record<string, (throwable: Throwable) => string>> = {
  DefaultThrowableRenderer: throwableRow,
  NOPThrowableRenderer: () => '',
}

/** A table with a row for each event and a column for each piece of the pattern. */
export function readHtmlLayout(settings: Settings, scope: PatternScope): Layout {
  const source = settings.child('pattern')
  const at = source ?? settings
  const warn = (problem: string) => at.warn(problem)
  const parts = at.attempt(() => patternParts(source?.value ?? DEFAULT_PATTERN, scope, { warn })) ?? []
  const columns = parts.map(({ title, field }) => ({ name: escapeMarkup(title), field }))
  const title = settings.text('title') ?? 'Logback Log Messages'
  const css = settings.child('cssBuilder')
  const style = css?.pick(STYLES, 'CSS builder', 'DefaultCssBuilder')?.(css) ?? STYLE
  const renderer = settings.child('throwableRenderer')
  const trace = renderer?.pick(THROWABLE_RENDERERS, 'throwable renderer', 'DefaultThrowableRenderer') ?? throwableRow

  const headings = columns.map(({ name }) => cell(name, name)).join('')
  const table = `<table cellspacing="0">\n<tr class="header">\n${headings}</tr>\n`
  let rows = 0

  return {
    format(event) {
      const opening = rows > 0 && rows % ROWS_PER_TABLE === 0 ? `</table>\n<p></p>${table}` : ''
      const classes = `${event.level.toLowerCase()} ${rows++ % 2 === 0 ? 'even' : 'odd'}`
      const cells = columns.map(({ name, field }) => cell(name, escapeMarkup(field(event)))).join('')
      return `${opening}\n<tr class="${classes}">\n${cells}</tr>\n${event.throwable ? trace(event.throwable) : ''}`
    },
    header: () => page(title, style, compileDate('EEE MMM dd HH:mm:ss zzz yyyy')(Date.now()), table),
    footer: () => '</table>\n</body></html>',
    contentType: 'text/html',
  }
}

const cell = (name: string, html: string): string => `<td class="${name}">${html}</td>\n`

function throwableRow(throwable: Throwable): string {
  const html = throwable.text === undefined ? chainHtml(throwable) : textHtml(throwable.text)
  return `<tr><td class="Exception" colspan="6">${html}</td></tr>`
}

const lineBreak = (match: string): string => (match.endsWith('\n') ? '\n<br />' : `\n${TRACE_INDENT}`)

const textHtml = (trace: string): string => `${replaceEach(escapeMarkup(trace.trimEnd()), /\r?\n[ \t]*/g, lineBreak)}\n`

function chainHtml(throwable: Throwable): string {
  let html = ''
  for (const { className, message, frames, commonFrames } of causeChain(throwable)) {
    html += `${commonFrames > 0 ? '<br />Caused by: ' : ''}${escapeMarkup(`${className}: ${message}`)}\n`
    for (const frame of frames.slice(0, frames.length - commonFrames)) {
      html += `${TRACE_INDENT}at ${escapeMarkup(frameText(frame))}\n`
    }
    if (commonFrames > 0) html += `${TRACE_INDENT}\t... ${commonFrames} common frames omitted\n`
  }
  return html
}

/** Log4j's XML events, as Chainsaw reads them. */
export function readXmlLayout(settings: Settings): Layout {
  const withLocation = settings.boolean('locationInfo', false)
  const withProperties = settings.boolean('properties', false)
  return bareLayout((event) => {
    const lines = [
      `<log4j:event logger="${escapeMarkup(event.loggerName)}"`,
      `             timestamp="${event.timestamp}" level="${event.level}" thread="${escapeMarkup(event.threadName)}">`,
      `  <log4j:message>${escapeMarkup(formattedMessage(event))}</log4j:message>`,
    ]
    const [caller] = event.callerData
    if (event.throwable) lines.push(throwableXml(event.throwable))
    if (withLocation && caller) lines.push(locationXml(caller))
    lines.push(withProperties && event.mdc.size > 0 ? propertiesXml(event.mdc) : '', '</log4j:event>\r\n\r\n')
    return lines.join('\r\n')
  }, 'text/xml')
}

const throwableXml = ({ frames, text }: Throwable): string =>
  `  <log4j:throwable>${cdata(text ?? frames.map((frame) => `\tat ${frameText(frame)}\r\n`).join(''))}</log4j:throwable>`

const locationXml = ({ className, methodName, fileName, lineNumber }: StackFrame): string =>
  `  <log4j:locationInfo class="${escapeMarkup(className)}"\r\n` +
  `                      method="${escapeMarkup(methodName)}" file="${escapeMarkup(fileName)}" line="${lineNumber}"/>`

function propertiesXml(mdc: StringMap): string {
  const data = Array.from(
    mdc,
    ([key, value]) => `    <log4j:data name='${escapeMarkup(key)}' value='${escapeMarkup(value)}' />`,
  )
  return ['  <log4j:properties>', ...data, '  </log4j:properties>'].join('\r\n')
}
