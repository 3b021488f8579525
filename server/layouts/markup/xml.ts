import type { StringMap } from '../../../core/event/event.js'
import { formattedMessage, frameText, type StackFrame, type Throwable } from '../../../core/event/event.js'
import type { Settings } from '../../settings/settings.js'
import { bareLayout, type Layout } from '../layout.js'
import { cdata, escapeMarkup } from './escape.js'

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
