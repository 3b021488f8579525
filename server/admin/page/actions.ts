// The buttons that act on a value or an event. They ask the events view for a change by dispatching a DOM event.
import { escapeControls } from '../../../core/text/escape.js'
import { type Entry, MAX_NAME } from '../shared/events.js'
import { byId, h, setText } from './dom.js'
import { EVERY_EVENT, FIRST_PAGE, quotedValue, type ViewState } from './view-state.js'

/** Either a term to add to the query, with the same test for rows that are already shown, or a whole new view. */
export type Action =
  | { readonly term: string; keeps(entry: Entry): boolean }
  | { readonly term?: undefined; readonly state: Partial<ViewState> }

const NOTICE_MS = 4000
let noticeTimer: number | undefined

export const act = (action: Action): boolean => dispatchEvent(new CustomEvent('action', { detail: action }))

export const onAction = (listener: (action: Action) => void): void =>
  addEventListener('action', (event) => listener((event as CustomEvent<Action>).detail))

export function button(text: string, label: string, onClick: () => unknown, className = ''): HTMLElement {
  const element = Object.assign(h('button', className, text), { type: 'button', title: escapeControls(label) })
  if (text.length === 1) element.ariaLabel = element.title
  element.addEventListener('click', onClick)
  return element
}

/** Shows the stored events that pass a query, whatever their time. */
export const searchAllTime = (text: string): boolean =>
  act({
    state: { view: 'history', query: { ...EVERY_EVENT, expressions: [text] }, since: '', until: '', ...FIRST_PAGE },
  })

/** The keys that an entry has values for, as a query names them. A field is `mdc.NAME` where its name alone is taken. */
export function valuesOf({ peer, address, logger, thread, mdc }: Entry): [key: string, value: string][] {
  const own = Object.entries({ peer: peer || address, logger, thread }).filter(([, value]) => value !== '')
  const keyOf = (name: string) =>
    /^(?:level|logger|peer|thread|exception|message|mdc\..*)$|^[^\p{L}_@$]/u.test(name) ? `mdc.${name}` : name
  return [...own, ...mdc.flatMap(([name, value]): [string, string][] => (name === '…' ? [] : [[keyOf(name), value]]))]
}

/** The term for just this value. Undefined if the value was clipped, or the language cannot name the key. */
export const termFor = (key: string, value: string): string | undefined =>
  /^[^\s():"\\<>=]+$/.test(key) && Math.max(key.length, value.length) <= MAX_NAME && !/\p{Cc}/u.test(key + value)
    ? `${key}:${quotedValue(value)}`
    : undefined

/** The buttons that include and exclude a value. */
export function filterButtons(key: string, value: string): HTMLElement[] {
  const term = termFor(key, value)
  if (!term) return []
  const has = (entry: Entry) => valuesOf(entry).some((pair) => pair[0] === key && pair[1] === value)
  return [
    button('+', `Only ${key} ${value}`, () => act({ term, keeps: has }), 'small'),
    button('−', `Without ${key} ${value}`, () => act({ term: `-${term}`, keeps: (entry) => !has(entry) }), 'small'),
  ]
}

export function notify(text: string): void {
  setText(byId('notice'), text)
  clearTimeout(noticeTimer)
  noticeTimer = setTimeout(() => setText(byId('notice'), ''), NOTICE_MS)
}

/** The Clipboard API is missing on a page without TLS, unless that is on loopback. The older command serves there. */
export async function copy(text: string, what: string): Promise<void> {
  function copyByCommand(): boolean {
    const fill = (event: ClipboardEvent) => {
      event.clipboardData?.setData('text/plain', text)
      event.preventDefault()
    }
    addEventListener('copy', fill)
    const isCopied = document.execCommand('copy')
    removeEventListener('copy', fill)
    return isCopied
  }
  const isCopied = await (navigator.clipboard?.writeText(text).then(() => true, copyByCommand) ?? copyByCommand())
  notify(isCopied ? `Copied ${what}` : 'The browser does not allow copying; select the text instead')
}
