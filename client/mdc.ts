import { AsyncLocalStorage } from 'node:async_hooks'
import { EMPTY_MAP, type StringMap } from '../core/event/event.js'
import { stringify } from '../core/text/stringify.js'

export type MdcValues = Readonly<Record<string, unknown>>

/** A map is replaced and never changed, so that events can share it. */
interface Scope {
  values: StringMap
  readonly ofRun: boolean
}

const storage = new AsyncLocalStorage<Scope>()

export const currentMdc = (): StringMap => storage.getStore()?.values ?? EMPTY_MAP

/** Copies the map and adds these values. A value that is undefined removes its key. */
export function withValues(map: StringMap, values: MdcValues): StringMap {
  const copy = new Map(map)
  for (const key of Object.keys(values)) {
    if (values[key] === undefined) copy.delete(key)
    else copy.set(key, stringify(values[key]))
  }
  return copy
}

/** Outside `run`, unrelated tasks may share the current scope. A change there starts a new scope, to spare them. */
function replace(values: StringMap): void {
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

  get: (key: string): string | undefined => currentMdc().get(key) ?? undefined,

  remove: (key: string): void => MDC.put(key, undefined),

  clear: (): void => replace(EMPTY_MAP),

  /** For pino: `pino({ mixin: MDC.mixin }, transport)`. */
  mixin: (): Record<string, string | null> => Object.fromEntries(currentMdc()),
} as const
