// A SiftingAppender puts its discriminator's value in each file's name. Search skips files and completes events by it.
import { anonymousPeer, type LogEvent } from '../../core/event/event.js'
import { escapeSiftValue, unescapeSiftValue } from '../appenders/sifting/escape.js'
import type { SiftingKey } from '../routing/storage.js'
import type { SearchQuery } from './query.js'
import type { RecordLayout } from './records/layout.js'
import { withPeerField } from './records/pattern-words.js'

export interface SiftedValue {
  /** The texts that `complete` adds. */
  readonly texts: readonly string[]
  /** Adds the sifted value to an event whose layout did not print it. */
  complete(event: LogEvent): LogEvent
}

/** Whether the query requires an MDC value other than the one in these files' names. */
export const isRuledOut = ({ source, name }: SiftingKey, inName: string, { fields }: SearchQuery): boolean =>
  source === 'mdc' &&
  fields.some(([key, wanted]) => key === name && wanted !== inName && escapeSiftValue(wanted) !== inName)

export function siftedValueOf(
  { source, name, defaultValue }: SiftingKey,
  inName: string,
  layout: RecordLayout,
  query: SearchQuery,
): SiftedValue | undefined {
  // A file name truncates a long value. The query has the whole value, since these files were not ruled out.
  const value =
    (source === 'mdc' ? query.fields.find(([key]) => key === name)?.[1] : undefined) ?? unescapeSiftValue(inName)
  const isDefault = defaultValue !== undefined && [defaultValue, escapeSiftValue(defaultValue)].includes(inName)
  const completions: Record<SiftingKey['source'], SiftedValue['complete']> = {
    mdc: (event) => ({ ...event, mdc: new Map(event.mdc).set(name, value) }),
    // For a client without a certificate, `%peer` printed the address, which says more than the default file name.
    // A reader goes by the file's name alone, since a client can forge what a pattern prints. The default file is nobody's.
    peer(event) {
      if (query.allowedPeers && name === 'cn')
        return { ...event, peer: { ...anonymousPeer(event.peer?.address ?? ''), cn: isDefault ? '' : value } }
      return name === 'cn' && event.peer?.cn ? event : { ...event, peer: withPeerField(event.peer, name, value) }
    },
    unknown: (event) => event,
    context: (event) => ({ ...event, context: { ...event.context, name: value } }),
  }
  const isInRecord =
    source === 'mdc' ? !layout.lacks({ field: name }) : layout.isExact && !layout.lacks('peer') && source === 'peer'
  return isInRecord ? undefined : { texts: [name, value], complete: completions[source] }
}
