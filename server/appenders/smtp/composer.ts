import { hostname } from 'node:os'
import { createEvent, type LogEvent } from '../../../core/event/event.js'
import type { Reporter } from '../../../core/status.js'
import { escapeControls } from '../../../core/text/escape.js'
import { findCharset, UTF_8 } from '../../layouts/charset.js'
import { readLayout } from '../../layouts/encoders.js'
import type { Layout } from '../../layouts/layout.js'
import { patternLayout, patternParts } from '../../layouts/pattern/compile.js'
import type { AppenderScope } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'

export interface Mail {
  readonly from: Mailbox
  readonly to: Mailbox[]
  readonly subject: string
  readonly contentType: string
  readonly body: Buffer
  /** How many events are in the body. */
  readonly events: number
}

interface Composer {
  /** Formats one event for the body of a mail. */
  entry(event: LogEvent): Buffer
  /** Builds the mail. Its headers are filled in from the triggering event. */
  compose(entries: readonly Buffer[], trigger: LogEvent, status: Reporter): Mail
}

const MAX_ENTRY_LENGTH = 2 ** 20
/** A header line ends at 998 characters, and a subject with no space in it cannot be folded. */
const MAX_SUBJECT_LENGTH = 900

/** Reads what goes into a mail. Undefined after an error. */
export function readComposer(settings: Settings, scope: AppenderScope): Composer | undefined {
  if (!settings.children('to').some((to) => to.value)) {
    settings.error('an SMTPAppender needs <to>, as in <to>ops@example.com</to>')
  }
  const recipients = settings.children('to').flatMap((to) => readAddressPattern(to, scope) ?? [])
  const sender = readSender(settings, scope)
  const subject = readSubject(settings, scope)
  const layout = readBodyLayout(settings, scope)
  const charset = settings.parsed('charsetEncoding', findCharset, 'a character set such as UTF-8') ?? UTF_8
  const charsetName = settings.text('charsetEncoding') ?? 'UTF-8'
  if (!subject || !layout) return undefined

  return {
    entry(event) {
      const text = layout.format(event)
      return charset.bytes(text.length > MAX_ENTRY_LENGTH ? `${text.slice(0, MAX_ENTRY_LENGTH)} [cut]\n` : text)
    },
    compose(entries, trigger, status) {
      const to = recipients.flatMap((pattern) => pattern(trigger))
      if (to.includes(undefined)) {
        status.warn('an event filled in a <to> that is not one mail address, so it was left out; check its pattern')
      }
      return {
        from: sender?.(trigger)[0] ?? { name: '', address: `tlslogd@${hostname()}` },
        to: to.filter((mailbox) => mailbox !== undefined),
        subject: firstLine(subject.format(trigger)),
        contentType: `${layout.contentType}; charset=${charsetName}`,
        body: Buffer.concat([
          charset.bytes(charset.mark + layout.header()),
          ...entries,
          charset.bytes(layout.footer()),
        ]),
        events: entries.length,
      }
    },
  }
}

const firstLine = (text: string): string =>
  escapeControls(text.slice(0, MAX_SUBJECT_LENGTH).replace(/[\r\n].*/s, '')).slice(0, MAX_SUBJECT_LENGTH)

function readSender(settings: Settings, scope: AppenderScope): AddressPattern | undefined {
  const from = settings.child('from')
  const pattern = from && readAddressPattern(from, scope)
  if (pattern && pattern(createEvent({})).length > 1) from.error('<from> takes one address; remove the others')
  return pattern
}

function readSubject(settings: Settings, scope: AppenderScope): Layout | undefined {
  const subject = settings.child('subject')
  const options = { implicitThrowable: false, warn: (problem: string) => subject?.warn(problem) }
  return (subject ?? settings).attempt(() => patternLayout(subject?.value ?? '%logger{20} - %m', scope, options))
}

function readBodyLayout(settings: Settings, scope: AppenderScope): Layout | undefined {
  const layout = settings.child('layout')
  if (layout) return readLayout(layout, scope)
  settings.error('an SMTPAppender needs a <layout>, as in <layout class="ch.qos.logback.classic.html.HTMLLayout"/>')
  return undefined
}

interface Mailbox {
  readonly name: string
  readonly address: string
}

/** Expands an address pattern for an event. A malformed mailbox becomes undefined. */
type AddressPattern = (event: LogEvent) => (Mailbox | undefined)[]

/** The characters that separate or quote mailboxes and headers, and the `%` and `!` of source routing. */
const STRUCTURE = /[,;:<>()"\\%!\p{Cc}\u2028\u2029]/gu
/** Replaces a `STRUCTURE` character in an event's text. It makes an address invalid, and becomes a space in a name. */
const REMOVED = '\0'
const ADDRESS = /^[\p{L}\p{N}.!#$%&'*+/=?^_`{|}~-]+@[\p{L}\p{N}.-]+$/u
const MAX_FIELD_LENGTH = 254

/** Reads a `<to>` or `<from>`. How many mailboxes it has is settled by its literal text, never by an event. */
function readAddressPattern(settings: Settings, scope: AppenderScope): AddressPattern | undefined {
  const parts = settings.attempt(() => patternParts(settings.value, scope, { warn: (text) => settings.warn(text) }))
  if (!parts) return undefined
  const pattern: AddressPattern = (event) =>
    parseList(parts.map(({ output }) => (typeof output === 'string' ? output : sanitize(output(event)))).join(''))
  if (parts.every(({ output }) => typeof output === 'string') && pattern(createEvent({})).includes(undefined)) {
    const fix = 'write ops@example.com or Operations <ops@example.com>, with commas between several'
    settings.error(`"${settings.value}" is no mail address; ${fix}`)
    return undefined
  }
  return pattern
}

/** Makes an event's text safe in an address. It keeps one character over the limit, so a long address stays invalid. */
const sanitize = (text: string | null): string =>
  (text ?? '').slice(0, MAX_FIELD_LENGTH + 1).replace(STRUCTURE, REMOVED)

function parseList(text: string): (Mailbox | undefined)[] {
  const items = text.match(/(?:"[^"]*"|[^,])+/g) ?? []
  return items.filter((item) => item.trim()).map((item) => parseMailbox(item.trim()))
}

function parseMailbox(text: string): Mailbox | undefined {
  const [, name = '', address = text] = /^([^<>]*)<([^<>]*)>$/.exec(text) ?? []
  if (address.length > MAX_FIELD_LENGTH || !ADDRESS.test(address)) return undefined
  return { name: name.replaceAll('"', '').replaceAll(REMOVED, ' ').trim(), address }
}
