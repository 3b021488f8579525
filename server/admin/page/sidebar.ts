// The summaries beside the events: the kinds of error in a search, and the commonest values of each field.
import { pluralize } from '../../../core/text/quantities.js'
import type { Entry, KindEntry } from '../shared/events.js'
import { countText } from '../shared/format.js'
import { act, button, filterButtons, termFor, valuesOf } from './actions.js'
import { byId, clipped, h, setText } from './dom.js'
import { localText } from './times.js'
import { quotedValue } from './view-state.js'

const MAX_FIELDS = 20
const MAX_VALUES = 5

const values = byId('values')

export function showCommonValues(entries: readonly Entry[]): void {
  // Replacing the list would take the focus from a keyboard user, or move a button from under the pointer.
  if (byId('entries').checkVisibility() && values.matches(':focus-within, :hover') && entries.length > 0) return
  const counts = new Map<string, Map<string, number>>()
  for (const [key, value] of entries.flatMap(valuesOf)) {
    const byValue = counts.get(key) ?? new Map<string, number>()
    counts.set(key, byValue.set(value, (byValue.get(value) ?? 0) + 1))
  }
  // A field whose values all differ, such as an id, has no commonest value to speak of, and comes last.
  const isUnique = (byValue: Map<string, number>) =>
    Number(byValue.size > MAX_VALUES && Math.max(...byValue.values()) === 1)
  const fields = [...counts].sort(([, one], [, other]) => isUnique(one) - isUnique(other)).slice(0, MAX_FIELDS)
  setText(
    byId('values-note'),
    entries.length > 0 ? `in the ${pluralize(entries.length, 'event', countText)} shown` : '',
  )
  values.replaceChildren(...fields.map(([key, byValue]) => fieldItem(key, byValue)))
}

function fieldItem(key: string, byValue: ReadonlyMap<string, number>): HTMLElement {
  const commonest = [...byValue].sort(([, one], [, other]) => other - one).slice(0, MAX_VALUES)
  const line = ([value, count]: [string, number]) =>
    h(
      'div',
      'line',
      clipped('span', 'value', value || '(empty)'),
      h('span', 'end muted', countText(count)),
      ...filterButtons(key, value),
    )
  const more = byValue.size > MAX_VALUES && h('span', 'end muted', `${countText(byValue.size)} values`)
  return h('li', '', h('div', 'line', clipped('b', '', key), more), ...commonest.map(line))
}

function kindItem({ count, first, last, peers, example }: KindEntry, isNew: boolean): HTMLElement {
  const { throwable, loggerName, formattedMessage } = example
  const [frame] = throwable?.stepArray ?? []
  const title = throwable
    ? throwable.className.slice(throwable.className.lastIndexOf('.') + 1)
    : (formattedMessage ?? '')
  // A kind has no term of its own, so its button asks for what its events have in common.
  const place = frame && ` ${quotedValue(`${frame.className}.${frame.methodName}`)}`
  const words =
    (formattedMessage ?? '')
      .slice(0, 200)
      .match(/(?<![\p{L}\p{N}_])\p{L}+(?=\s|$)/gu)
      ?.slice(0, 4) ?? []
  const term = throwable
    ? (termFor('exception', throwable.className) ?? '') + (place ?? '')
    : [termFor('logger', loggerName), ...words.map((word) => `message:${quotedValue(word)}`)].filter(Boolean).join(' ')
  const [from, to] = [localText(first).slice(0, 16), localText(last).slice(0, 16)]
  const times = from === to ? from : `${from} to ${to.replace(from.slice(0, 11), '')}`
  const name = button(
    title.slice(0, 200) || '(no message)',
    'Show the errors of this kind',
    () => act({ term: `level:error ${term}`, keeps: () => false }),
    'link clipped',
  )
  return h(
    'li',
    '',
    h('div', 'line', isNew && h('b', 'new', 'new'), name, h('span', 'end', countText(count))),
    clipped('p', 'muted', frame ? `at ${frame.className}.${frame.methodName}` : loggerName),
    clipped('p', 'muted', [times, peers.join(', ')].filter(Boolean).join(' · ')),
  )
}

/** `note` stands in for the kinds while they are being looked for, or if they cannot be. */
export function showKinds(kinds: readonly KindEntry[], isNew: (kind: KindEntry) => boolean, note: string): void {
  setText(byId('kinds-note'), note)
  byId('kinds').replaceChildren(...kinds.map((kind) => kindItem(kind, isNew(kind))))
}
