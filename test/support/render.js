// Asks test/interop/java/Render.java what logback and the JDK make of events, dates and regular expressions.
import { linesOf, run } from './basics.js'
import { javaCommand, QUICK_START } from './java.js'

const list = (items, fields) => [items.length, ...items.flatMap(fields)]
const optional = (item, fields) => list(item ? [item] : [], fields)
const map = (entries) => list([...entries], (entry) => entry)
const marker = ({ name, references }) => [name, ...list(references, marker)]

const frame = ({ origin, className, methodName, fileName, lineNumber }) => [
  origin.slice(0, -1) || null,
  className,
  methodName,
  fileName,
  lineNumber,
]

const step = (each) => [
  ...frame(each),
  ...optional(each.packaging, (jar) => [jar.codeLocation, jar.version, jar.exact]),
]

const throwable = (thrown) => [
  thrown.className,
  thrown.message,
  ...list(thrown.frames, step),
  thrown.commonFrames,
  ...optional(thrown.cause, throwable),
  ...list(thrown.suppressed, throwable),
]

const event = (each) => [
  each.timestamp,
  each.level,
  each.threadName,
  each.loggerName,
  each.context.name,
  ...map(each.context.properties),
  each.context.birthTime,
  ...list(each.markers, marker),
  ...map(each.mdc),
  each.message,
  ...list(each.arguments ?? [], (argument) => [argument]),
  ...list(each.callerData, frame),
  ...optional(each.throwable, throwable),
]

const line = (value) => `${value === null ? '-' : Buffer.from(String(value), 'utf16le').swap16().toString('base64')}\n`

/**
 * Gives the bytes of each answer, or null where Java refuses. A request is `['encode', encoderXml]`,
 * `['replace', text, expression, replacement]` or `['date', pattern, zone, locale, timestamp]`. The jars of
 * `classPath` take the place of Debian's logback.
 */
export async function render(requests, events = [], classPath) {
  const values = [...list(events, event), ...list(requests, (request) => list(request, (value) => [value]))]
  const command = javaCommand('Render', { 'user.language': 'en', 'user.country': 'US' }, classPath)
  const { code, stdout, stderr } = await run('java', [...QUICK_START, ...command], { input: values.map(line).join('') })
  if (code !== 0) throw new Error(`Render failed:\n${stderr.slice(-3000)}`)
  return linesOf(stdout).map((answer) => (answer === '!' ? null : Buffer.from(answer, 'base64')))
}
