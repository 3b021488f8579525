import { FORMATS, type Format } from '../../core/formats/decoder.js'
import { type FieldKeys, fieldKeys } from '../../core/formats/json/keys.js'
import { suggest } from '../../core/text/nearest.js'
import type { Terminator } from '../net/terminator.js'
import type { ReceiverContext } from '../routing/receiver.js'
import type { Settings } from '../settings/settings.js'
import type { ConnectionRegistry } from './connection-registry.js'

/** The daemon's services for the receivers that read sockets. */
export interface SocketContext extends ReceiverContext {
  readonly connections: ConnectionRegistry
  readonly terminator: Terminator
}

/** A receiver's settings for decoding its streams. */
export interface Decoding {
  readonly formats: readonly Format[]
  readonly keys: FieldKeys | undefined
  readonly includedResourceAttributes: readonly string[]
}

export const readDecoding = (receiver: Settings): Decoding => ({
  formats: readFormats(receiver),
  keys: fieldKeys((part) => receiver.text(`${part}Key`)),
  includedResourceAttributes: receiver.children('includeResourceAttributes').flatMap(readAttributeNames),
})

function readAttributeNames(list: Settings): string[] {
  const names = list.value.match(/[^\s,]+/g) ?? []
  if (names.length === 0 || names.some((name) => name.slice(0, -1).includes('*')))
    list.error('<includeResourceAttributes> must list names, each of which may end in *, as in process.pid, os.*')
  return names
}

/** Reads a receiver's `<formats>`. The default is every format. */
function readFormats(receiver: Settings): readonly Format[] {
  const lists = receiver.children('formats')
  const named = lists.flatMap((list) => {
    const names = list.value.toLowerCase().match(/[^\s,]+/g) ?? []
    if (names.length === 0) list.error(`<formats> is empty; list some of ${FORMATS.join(', ')}`)
    for (const name of names) {
      if (FORMATS.some((format) => format === name)) continue
      list.error(`"${name}" is no format${suggest(name, FORMATS) || `; use ${FORMATS.join(', ')}`}`)
    }
    return names
  })
  return lists.length === 0 ? FORMATS : FORMATS.filter((format) => named.includes(format))
}
