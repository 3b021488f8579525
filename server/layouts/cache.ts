import { detachedCopy } from '../../core/text/detached.js'

const MAX_ENTRIES = 4096
const MAX_NAME_LENGTH = 256

/** Caches the text made from recurring names, such as logger names. The cache's size and key length are bounded. */
export function memoizeByName(make: (name: string) => string): (name: string) => string {
  const texts = new Map<string, string>()
  return (name) => {
    if (name.length > MAX_NAME_LENGTH) return make(name)
    let text = texts.get(name)
    if (text === undefined) {
      if (texts.size >= MAX_ENTRIES) texts.clear()
      const key = detachedCopy(name)
      text = make(key)
      texts.set(key, text)
    }
    return text
  }
}

/** Caches the result for the last object. One client's events share their context, MDC and peer objects. */
export function memoizeLast<T extends object | null, R>(make: (value: T) => R): (value: T) => R {
  let last: T | undefined
  let result: R
  return (value) => {
    if (value !== last) {
      result = make(value)
      last = value
    }
    return result
  }
}
