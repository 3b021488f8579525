import { EMPTY_MAP, formattedMessage, type LogEvent, markerNames, type StringMap } from '../../../core/event/event.js'
import { RANK } from '../../../core/event/level.js'
import { type Member, membersIn } from '../../../core/formats/json/members.js'
import type { Settings } from '../../settings/settings.js'
import type { Converter, MdcSelection } from '../layout.js'
import { stackTrace } from '../pattern/stack-trace.js'
import { compileTimestamp } from './logstash-time.js'
import { quoted, valueJson } from './text.js'

// The values that logstash-logback-encoder writes for the parts of an event, in any of its encoders.

/** A member's value as JSON, or undefined to leave the member out. */
export type MemberValue = (event: LogEvent) => string | undefined

/** A member that is configured with this name is left out. */
export const IGNORED_NAME = '[ignore]'

export const quotedIfAny = (text: string | null | undefined): string | undefined =>
  text === null || text === undefined ? undefined : quoted(text)

export const EVENT_VALUES = {
  message: (event) => quotedIfAny(formattedMessage(event)),
  thread: ({ threadName }) => quotedIfAny(threadName),
  level: ({ level }) => `"${level}"`,
  levelValue: ({ level }) => String(RANK[level]),
  callerClass: ({ callerData }) => quotedIfAny(callerData[0]?.className),
  callerMethod: ({ callerData }) => quotedIfAny(callerData[0]?.methodName),
  callerFile: ({ callerData }) => quotedIfAny(callerData[0]?.fileName),
  callerLine: ({ callerData }) => callerData[0]?.lineNumber.toString(),
  stackTrace: ({ throwable }) =>
    quotedIfAny(throwable && (throwable.text ?? stackTrace(throwable, { packaging: true }))),
  tags: ({ markers }) => (markers.length > 0 ? `[${markerNames(markers).map(quoted).join(',')}]` : undefined),
} satisfies Record<string, MemberValue>

/** Reads `<version>`. `asInteger` names the setting that makes the version a JSON number. */
export function readVersion(settings: Settings, asInteger: string): MemberValue {
  const text = settings.text('version') ?? '1'
  const json = settings.boolean(asInteger, false) && /^[1-9]\d*$/.test(text) ? text : quoted(text)
  return () => json
}

/** Reads `<timeZone>`. Undefined stands for the system's zone. */
export function readZone(settings: Settings): string | undefined {
  const zone = settings.text('timeZone')
  return !zone || zone.toUpperCase() === '[DEFAULT]' ? undefined : zone
}

/** Compiles a timestamp pattern. Returns undefined after recording an error in the settings. */
export const readTimestamp = (settings: Settings, pattern: string, zone: string | undefined): MemberValue | undefined =>
  settings.attempt(() => compileTimestamp(pattern, zone))

/** Reads `<customFields>` as names and JSON values. Numbers stay text, so that a large number keeps its digits. */
export function readCustomFields(settings: Settings): [name: string, json: string][] {
  const members: Member[] = settings.parsed('customFields', membersIn, 'a JSON object such as {"app":"shop"}') ?? []
  return members.map(([name, value, isJson]) => [name, isJson ? value : quoted(value)])
}

// The context's properties and the MDC, which Logstash's encoders make members of the event itself.

export interface JsonField {
  /** Where the field comes from, such as `mdc`. It becomes a prefix if the field's name is taken. */
  readonly source: string
  readonly name: string
  readonly json: string
  /** When several fields have the same name, the field with the lowest rank keeps it. */
  readonly rank: number
}

export const NAME_RANKS = { own: 0, property: 1, renamed: 2, plain: 3 }

/**
 * Makes a name for a field whose own name is taken: `mdc.level`, then `mdc.level.2` and so on. The last suffix of
 * each name is remembered, because every field of an event may clash on the same name.
 */
export function fallbackNamer(isTaken: (name: string) => boolean): (source: string, name: string) => string {
  const counts = new Map<string, number>()
  return (source, name) => {
    const first = `${source}.${name}`
    if (!isTaken(first)) return first
    let count = counts.get(first) ?? 2
    while (isTaken(`${first}.${count}`)) count++
    counts.set(first, count)
    return `${first}.${count}`
  }
}

export function readMdcSelection(settings: Settings): MdcSelection {
  const values = (name: string) => settings.children(name).map((child) => child.value)
  return {
    enabled: settings.boolean('includeMdc', true),
    included: values('includeMdcKeyName'),
    excluded: values('excludeMdcKeyName'),
    renamed: readRenamings(settings),
  }
}

export function contextFields(properties: StringMap): JsonField[] {
  const fields: JsonField[] = []
  for (const [name, value] of properties) {
    if (value !== null) fields.push({ source: 'context', name, json: quoted(value), rank: NAME_RANKS.property })
  }
  return fields
}

export function mdcFields({ mdc, jsonKeys }: LogEvent, selection: MdcSelection): JsonField[] {
  const { enabled, included, excluded, renamed } = selection
  const fields: JsonField[] = []
  for (const [key, value] of enabled ? mdc : EMPTY_MAP) {
    const isJson = jsonKeys?.has(key)
    const isWanted = (included.length === 0 || included.includes(key)) && !excluded.includes(key)
    if (!isWanted || (value === null && !isJson)) continue
    const name = renamed.get(key)
    const rank = name === undefined ? NAME_RANKS.plain : NAME_RANKS.renamed
    fields.push({ source: 'mdc', name: name ?? key, json: valueJson(value, isJson), rank })
  }
  return fields
}

/** An object of these fields, in which no key comes twice. */
export const objectJson = (fields: readonly JsonField[]): string =>
  `{${membersText(withUniqueNames(fields, () => false)).slice(1)}}`

/** Prints the context's properties and the MDC, each after a comma. Members in `own` keep their names in a clash. */
export function readFields(
  settings: Settings,
  selection: MdcSelection,
  own: ReadonlyMap<string, MemberValue>,
): Converter {
  const withContext = settings.boolean('includeContext', true)
  /** The last result, as one client's events share their maps. A text with a possible name clash is not cached. */
  let last: (Pick<LogEvent, 'mdc' | 'jsonKeys'> & { properties: StringMap; text: string }) | undefined

  return (event) => {
    const { mdc, jsonKeys } = event
    const properties = withContext ? event.context.properties : EMPTY_MAP
    if (last?.mdc === mdc && last.jsonKeys === jsonKeys && last.properties === properties) return last.text
    const fields = [...contextFields(properties), ...mdcFields(event, selection)]
    const mayClash = ({ source, name, rank }: JsonField) =>
      own.has(name) || rank === NAME_RANKS.renamed || (source === 'mdc' && properties.has(name))
    if (fields.some(mayClash))
      return membersText(withUniqueNames(fields, (name) => own.get(name)?.(event) !== undefined))
    last = { mdc, jsonKeys, properties, text: membersText(fields) }
    return last.text
  }
}

function readRenamings(settings: Settings): ReadonlyMap<string, string> {
  const renamed = new Map<string, string>()
  for (const child of settings.children('mdcKeyFieldName')) {
    const [key, name] = child.value.split('=').map((side) => side.trim())
    if (key && name) renamed.set(key, name)
    else child.error(`<mdcKeyFieldName> must be an MDC key and a field name, as in id=request_id, not "${child.value}"`)
  }
  return renamed
}

/** Renames clashing fields. Original names are assigned first, so that a fallback name never displaces a field. */
function withUniqueNames(fields: readonly JsonField[], isOwn: (name: string) => boolean): JsonField[] {
  const holders = new Map<string, JsonField>()
  for (const field of fields) {
    if (field.rank < (holders.get(field.name)?.rank ?? Infinity) && !isOwn(field.name)) holders.set(field.name, field)
  }
  const fallbackName = fallbackNamer((name) => holders.has(name) || isOwn(name))
  return fields.map((field) => {
    if (holders.get(field.name) === field) return field
    const name = fallbackName(field.source, field.name)
    holders.set(name, field)
    return { ...field, name }
  })
}

function membersText(fields: readonly JsonField[]): string {
  let text = ''
  for (const { name, json } of fields) text += `,${quoted(name)}:${json}`
  return text
}
