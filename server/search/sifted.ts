// What the name of a sifted file says about its events.
import type { LogEvent } from '../../core/event/event.js'
import { escapeSiftValue, unescapeSiftValue } from '../appenders/sifting/escape.js'
import type { SiftingKey } from '../routing/storage.js'
import type { SearchQuery } from './query.js'
import type { RecordLayout } from './records/layout.js'
import { withPeerField } from './records/pattern-words.js'

export interface SiftedValue {
  /** The texts that `complete` adds. */
  readonly texts: readonly string[]
  /** Adds the value to an event whose layout does not tell it. */
  complete(event: LogEvent): LogEvent
}

/** Whether the query asks for another value, so that these files need not be read. */
export const isRuledOut = ({ source, name }: SiftingKey, inName: string, { fields }: SearchQuery): boolean =>
  source === 'mdc' &&
  fields.some(([key, wanted]) => key === name && wanted !== inName && escapeSiftValue(wanted) !== inName)

export function siftedValueOf(
  { source, name }: SiftingKey,
  inName: string,
  layout: RecordLayout,
  query: SearchQuery,
): SiftedValue | undefined {
  // A long value is cut in a name. The query has it whole, since these files were not ruled out.
  const value =
    (source === 'mdc' ? query.fields.find(([key]) => key === name)?.[1] : undefined) ?? unescapeSiftValue(inName)
  const completions: Record<SiftingKey['source'], SiftedValue['complete']> = {
    mdc: (event) => ({ ...event, mdc: new Map(event.mdc).set(name, value) }),
    // `%peer` prints the address of a client without a certificate, whose file has only the default value for a name.
    peer: (event) =>
      name === 'cn' && event.peer?.cn ? event : { ...event, peer: withPeerField(event.peer, name, value) },
    unknown: (event) => event,
    context: (event) => ({ ...event, context: { ...event.context, name: value } }),
  }
  const isTold =
    source === 'mdc' ? !layout.lacks({ field: name }) : layout.isExact && !layout.lacks('peer') && source === 'peer'
  return isTold ? undefined : { texts: [name, value], complete: completions[source] }
}
