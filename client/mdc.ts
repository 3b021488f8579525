import { AsyncLocalStorage } from 'node:async_hooks'
import { EMPTY_MAP, type LogEvent } from '../core/event/event.js'
import { stringify } from '../core/text/stringify.js'
import { typedJson, typedValue } from './json-values.js'

export type MdcValues = Readonly<Record<string, unknown>>

/** It is replaced and never changed, so that events can share its parts. */
type Fields = Pick<LogEvent, 'mdc' | 'jsonKeys'>

interface Scope {
  values: Fields
  readonly ofRun: boolean
}

const NO_FIELDS: Fields = { mdc: EMPTY_MAP }

const storage = new AsyncLocalStorage<Scope>()

export const currentMdc = (): Fields => storage.getStore()?.values ?? NO_FIELDS

/** Copies the fields and adds these values. A value that is undefined removes its key. */
export function withValues(fields: Fields, values: MdcValues): Fields {
  const mdc = new Map(fields.mdc)
  const jsonKeys = new Set(fields.jsonKeys)
  for (const [key, value] of Object.entries(values)) {
    const json = typedJson(value)
    if (json === undefined) jsonKeys.delete(key)
    else jsonKeys.add(key)
    if (value === undefined) mdc.delete(key)
    else mdc.set(key, value === null ? null : (json ?? stringify(value)))
  }
  return jsonKeys.size > 0 ? { mdc, jsonKeys } : { mdc }
}

const valuesOf = ({ mdc, jsonKeys }: Fields): Record<string, unknown> =>
  Object.fromEntries(
    Array.from(mdc, ([key, text]) => [key, text !== null && jsonKeys?.has(key) ? typedValue(text) : text]),
  )

/** Outside `run`, unrelated tasks may share the current scope. A change there starts a new scope, to spare them. */
function replace(values: Fields): void {
  const scope = storage.getStore()
  if (scope?.ofRun) scope.values = values
  else storage.enterWith({ values, ofRun: false })
}

/** The mapped diagnostic context: values that every event of one request carries, across its `await`s. */
export const MDC = {
  /** Calls `task` in a context of its own, which starts with the present values and these. */
  run: <Result>(values: MdcValues, task: () => Result): Result =>
    storage.run({ values: withValues(currentMdc(), values), ofRun: true }, task),

  put: (key: string, value: unknown): void => replace(withValues(currentMdc(), { [key]: value })),

  get: (key: string): string | undefined => currentMdc().mdc.get(key) ?? undefined,

  remove: (key: string): void => MDC.put(key, undefined),

  clear: (): void => replace(NO_FIELDS),

  /** For pino: `pino({ mixin: MDC.mixin }, transport)`. */
  mixin: (): Record<string, unknown> => valuesOf(currentMdc()),
} as const
