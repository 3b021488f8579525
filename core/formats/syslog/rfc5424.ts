// The header and the structured data of RFC 5424.
import { detachedCopy } from '../../text/detached.js'
import { escapeRegExp, escaper } from '../../text/escape.js'
import { type Draft, readIsoTime } from '../draft.js'
import { afterString } from '../json/members.js'
import { parseTrace } from '../json/trace-text.js'
import { overLimit, type StreamLimits } from '../limits.js'
import { keepHeaderField, match, NIL, unusedKey } from './fields.js'

/** Some senders put a space after the priority, or between the date and the time. */
const HEADER = / ?1 (\S+(?: \d\d:\d\d:\S+)?) (\S+) (\S+) (\S+) (\S+)(?: |$)/y
/** An SD-ID is capped, because it is copied into the MDC key of every repeated parameter. */
const ELEMENT_START = /\[([^\s\]"=]{1,255})(?=[ \]])/y
/** The value is matched up to its first escape, if it has any. */
const PARAMETER = / +([^\s\]"=]+)="([^"\\]*)/y
/** An SD-ID is either registered with IANA, or has an enterprise number. */
const PROPER_ID = /@|^(?:timeQuality|origin|meta)$/
/** The first line of a Java stack trace, which begins with the full name of a class. */
const TRACE_START = /\n[a-z][\w$]{0,254}\.[\w$.]{1,1000}(?:: |\r?\n)/
const [BYTE_ORDER_MARK, SPACE, DIGIT_1] = [0xfeff, 0x20, 0x31]
/** The groups of `HEADER` and of a template, and the first group of a template's parameters. */
const [TIME, HOST, APP_NAME, PROCID, MSGID, FIRST_VALUE] = [1, 2, 3, 4, 5, 6]
/** A template is built after this many messages that fit none, and each further one after twice as many. */
const FIRST_TEMPLATE_AFTER = 16
const MAX_TEMPLATE_PARAMETERS = 32
const MAX_NAME_LENGTH = 32

const unescapeValue = escaper(/\\["\\\]]/, (escaped) => escaped.slice(1))

interface Parameter {
  readonly id: string
  readonly name: string
  readonly value: string
}

interface StructuredData {
  readonly parameters: Parameter[]
  /** The text of the elements that have no parameter. Mostly such an element is the message's first word. */
  bare: string
  /** The offset after the last element. */
  end: number
}

/** The fast path: a header and structured data with known names and no escapes, as one regular expression. */
interface Template {
  readonly pattern: RegExp
  readonly names: readonly string[]
}

/** Reads the headers of one stream. */
export class Rfc5424Reader {
  #template: Template | undefined = undefined
  #misses = 0
  #nextTemplateAt = FIRST_TEMPLATE_AFTER

  /** Reads the text after the priority. Returns false, with the draft unchanged, if the header is of another kind. */
  read(draft: Draft, text: string, start: number, limits: StreamLimits): boolean {
    const first = text.charCodeAt(start)
    if (first !== DIGIT_1 && first !== SPACE) return false
    const template = this.#template
    const usual = template && match(template.pattern, text, start)
    const header = usual ?? match(HEADER, text, start)
    if (!header || (header[TIME] !== NIL && !readIsoTime(draft, header[TIME] as string))) return false
    const end = start + header[0].length
    if (usual) {
      const { names } = template
      for (let at = 0; at < names.length; at++) draft.keep(names[at] as string, usual[FIRST_VALUE + at] as string)
    }
    draft.message = usual ? messageAt(text, end) : this.#readBody(draft, text, end, limits)
    takeTrace(draft, draft.message)
    if (header[APP_NAME] !== NIL) draft.loggerName = header[APP_NAME]
    keepHeaderField(draft, 'hostname', header[HOST])
    keepHeaderField(draft, 'procid', header[PROCID])
    keepHeaderField(draft, 'msgid', header[MSGID])
    return true
  }

  /** Puts the parameters into the MDC, and returns the message. Malformed structured data is part of the message. */
  #readBody(draft: Draft, text: string, start: number, limits: StreamLimits): string {
    const data = text[start] === '[' ? parseStructuredData(text, start, limits) : undefined
    if (++this.#misses === this.#nextTemplateAt) {
      this.#nextTemplateAt *= 2
      this.#template = templateOf(data?.parameters ?? [])
    }
    if (data) keepParameters(draft, data.parameters)
    const end = data?.end ?? (text[start] === NIL ? start + 1 : start)
    if (end === start || (end < text.length && text[end] !== ' ')) return messageAt(text, start)
    return data?.bare ? data.bare + text.slice(end) : messageAt(text, end + 1)
  }
}

const messageAt = (text: string, at: number): string =>
  text.slice(text.charCodeAt(at) === BYTE_ORDER_MARK ? at + 1 : at)

/** Returns undefined if the parameters are many, or if `keepParameters` would do more than keep each by its name. */
function templateOf(parameters: readonly Parameter[]): Template | undefined {
  if (parameters.length > MAX_TEMPLATE_PARAMETERS) return undefined
  if (parameters.some(({ id, name }) => !PROPER_ID.test(id) || name.length > MAX_NAME_LENGTH)) return undefined
  const names = parameters.map(({ name }) => detachedCopy(name))
  if (new Set(names).size < names.length) return undefined
  const parts = parameters.map(({ id, name }, at) => {
    const opening = id === parameters[at - 1]?.id ? '' : `\\[${escapeRegExp(id)}`
    const closing = id === parameters[at + 1]?.id ? '' : '\\]'
    return String.raw`${opening} ${escapeRegExp(name)}="([^"\\]*)"${closing}`
  })
  return {
    pattern: new RegExp(`1 (-|\\d{4}-\\d\\d-\\d\\dT[!-~]+) ${'([!-~]+) '.repeat(4)}${parts.join('') || NIL} `, 'y'),
    names,
  }
}

/** Returns undefined if an element is malformed. */
function parseStructuredData(text: string, start: number, limits: StreamLimits): StructuredData | undefined {
  const data: StructuredData = { parameters: [], bare: '', end: start }
  const { parameters } = data
  while (text[data.end] === '[') {
    const id = match(ELEMENT_START, text, data.end)?.[1]
    if (id === undefined) return undefined
    const before = parameters.length
    let at = data.end + 1 + id.length
    while (text[at] !== ']') {
      const found = match(PARAMETER, text, at)
      if (!found) break
      let value = found[2] as string
      at += found[0].length
      if (text[at] === '"') at++
      else {
        const from = at - value.length
        at = afterString(text, from - 1)
        if (at < 0) return undefined
        value = unescapeValue(text.slice(from, at - 1))
      }
      const count = parameters.push({ id, name: found[1] as string, value })
      if (count > limits.maxCollectionLength) throw overLimit('maxCollectionLength', limits)
    }
    while (text[at] === ' ') at++
    if (text[at++] !== ']') return undefined
    if (parameters.length === before) data.bare += text.slice(data.end, at)
    data.end = at
  }
  return data
}

function keepParameters(draft: Draft, parameters: readonly Parameter[]): void {
  let lastId = ''
  let improperIds = ''
  for (let index = 0; index < parameters.length; index++) {
    const { id, name, value } = parameters[index] as Parameter
    // A name may come in several elements, and several times in one.
    draft.keep(draft.field(name) === undefined ? name : unusedKey(draft, `${id}.${name}`, index), value)
    if (id !== lastId && !PROPER_ID.test(id)) improperIds += ` ${id}`
    lastId = id
  }
  // In `[user id="3"] left`, the word `user` may be the start of a message that has no structured data.
  if (improperIds) keepHeaderField(draft, 'sdid', improperIds.slice(1))
}

/** Syslog has no place for an exception, so Log4j 2 puts its stack trace on the lines after the message. */
function takeTrace(draft: Draft, message: string): void {
  // Most messages are one line, and a search for one character is the quickest.
  const firstFrame = message.includes('\n') ? message.indexOf('\n\tat ') : -1
  const start = firstFrame < 0 ? -1 : message.slice(0, firstFrame + 1).search(TRACE_START)
  if (start < 0) return
  draft.message = message.slice(0, start).replace(/\r$/, '')
  draft.throwable = parseTrace(message.slice(start + 1))
}
