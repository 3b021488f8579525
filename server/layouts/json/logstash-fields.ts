// The context's properties and the MDC, which Logstash's encoders make members of the event itself.

import { EMPTY_MAP, type LogEvent, type StringMap } from '../../../core/event/event.js'
import type { Settings } from '../../settings/settings.js'
import type { Converter } from '../layout.js'
import type { MdcSelection } from '../shape.js'
import type { Value } from './logstash-values.js'
import { quoted, valueJson } from './text.js'

export interface JsonField {
  /** Goes before the name if another field has that. */
  readonly source: string
  readonly name: string
  readonly json: string
  /** Of the fields that want one name, that with the lowest rank gets it. */
  readonly rank: number
}

export const RANKS = { own: 0, property: 1, renamed: 2, plain: 3 }

/**
 * Names the fields whose own names are taken: `mdc.level`, or failing that `mdc.level.2` and so on. The count goes on
 * from the last one, since all the fields of an event may want one name.
 */
export function asideNamer(isTaken: (name: string) => boolean): (source: string, name: string) => string {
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
    if (value !== null) fields.push({ source: 'context', name, json: quoted(value), rank: RANKS.property })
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
    const rank = name === undefined ? RANKS.plain : RANKS.renamed
    fields.push({ source: 'mdc', name: name ?? key, json: valueJson(value, isJson), rank })
  }
  return fields
}

/** An object of these fields, in which no key comes twice. */
export const objectJson = (fields: readonly JsonField[]): string =>
  `{${membersText(namedApart(fields, () => false)).slice(1)}}`

/** Gives the members with a comma before each. None takes a name under which `own` has a value for the event. */
export function readFields(settings: Settings, selection: MdcSelection, own: ReadonlyMap<string, Value>): Converter {
  const withContext = settings.boolean('includeContext', true)
  /** A client's events share their maps. Only a text that depends on nothing else is remembered. */
  let last: (Pick<LogEvent, 'mdc' | 'jsonKeys'> & { properties: StringMap; text: string }) | undefined

  return (event) => {
    const { mdc, jsonKeys } = event
    const properties = withContext ? event.context.properties : EMPTY_MAP
    if (last?.mdc === mdc && last.jsonKeys === jsonKeys && last.properties === properties) return last.text
    const fields = [...contextFields(properties), ...mdcFields(event, selection)]
    const mayClash = ({ source, name, rank }: JsonField) =>
      own.has(name) || rank === RANKS.renamed || (source === 'mdc' && properties.has(name))
    if (fields.some(mayClash)) return membersText(namedApart(fields, (name) => own.get(name)?.(event) !== undefined))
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

/** Every name is given out before any field steps aside, so that one clash causes no other. */
function namedApart(fields: readonly JsonField[], isOwn: (name: string) => boolean): JsonField[] {
  const holders = new Map<string, JsonField>()
  for (const field of fields) {
    if (field.rank < (holders.get(field.name)?.rank ?? Infinity) && !isOwn(field.name)) holders.set(field.name, field)
  }
  const asideName = asideNamer((name) => holders.has(name) || isOwn(name))
  return fields.map((field) => {
    if (holders.get(field.name) === field) return field
    const name = asideName(field.source, field.name)
    holders.set(name, field)
    return { ...field, name }
  })
}

function membersText(fields: readonly JsonField[]): string {
  let text = ''
  for (const { name, json } of fields) text += `,${quoted(name)}:${json}`
  return text
}
