import { createEvent, type LogEvent } from '../../../core/event/event.js'
import { patternParts } from '../../layouts/pattern/compile.js'
import type { AppenderScope } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'

export interface Mailbox {
  readonly name: string
  readonly address: string
}

/** The mailboxes that an event fills in, with undefined in place of each that is malformed. */
export type AddressPattern = (event: LogEvent) => (Mailbox | undefined)[]

/** What separates or quotes mailboxes and headers, and the `%` and `!` by which old relays route mail onward. */
const STRUCTURE = /[,;:<>()"\\%!\p{Cc}\u2028\u2029]/gu
/** Stands for such a character: it spoils an address, and is a space in a name. */
const REMOVED = '\0'
const ADDRESS = /^[\p{L}\p{N}.!#$%&'*+/=?^_`{|}~-]+@[\p{L}\p{N}.-]+$/u
const MAX_FIELD_LENGTH = 254

/** Reads a `<to>` or `<from>`. How many mailboxes it has is settled by its literal text, never by an event. */
export function readAddressPattern(settings: Settings, scope: AppenderScope): AddressPattern | undefined {
  const parts = settings.attempt(() => patternParts(settings.value, scope, { warn: (text) => settings.warn(text) }))
  if (!parts) return undefined
  const pattern: AddressPattern = (event) =>
    parseList(parts.map(({ output }) => (typeof output === 'string' ? output : inert(output(event)))).join(''))
  if (parts.every(({ output }) => typeof output === 'string') && pattern(createEvent({})).includes(undefined)) {
    const fix = 'write ops@example.com or Operations <ops@example.com>, with commas between several'
    settings.error(`"${settings.value}" is no mail address; ${fix}`)
    return undefined
  }
  return pattern
}

/** Cuts one character above the longest address, so that a longer one stays invalid. */
const inert = (text: string | null): string => (text ?? '').slice(0, MAX_FIELD_LENGTH + 1).replace(STRUCTURE, REMOVED)

function parseList(text: string): (Mailbox | undefined)[] {
  const items = text.match(/(?:"[^"]*"|[^,])+/g) ?? []
  return items.filter((item) => item.trim()).map((item) => parseMailbox(item.trim()))
}

function parseMailbox(text: string): Mailbox | undefined {
  const [, name = '', address = text] = /^([^<>]*)<([^<>]*)>$/.exec(text) ?? []
  if (address.length > MAX_FIELD_LENGTH || !ADDRESS.test(address)) return undefined
  return { name: name.replaceAll('"', '').replaceAll(REMOVED, ' ').trim(), address }
}
