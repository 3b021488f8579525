// Recognises settings that keep secrets out of a log, so that one that is not honoured stops the start.
import { attributeOf, descendants, type Element } from './element.js'

/** Words that the names of masking elements and classes use. */
const MASKING_NAME = /(?<!\bu|net)mask|redact|obfuscat|saniti[sz]|anonymi[sz]|censor|scrub|sensitiveData/i
/** The settings that choose which fields are written, with their likely misspellings. */
const FIELD_SELECTION = /^(?:in|ex)cluded?(?:Mdc|Key|Field)/i
const MASKING_WORD = /%[-.\d]*(?:replace|mask)/i
/** Of logstash-logback-encoder's own decorators, only the masking one changes a value. */
const LIBRARY_CLASS = /^net\.logstash\.logback\./

function mayMask(element: Element): boolean {
  const { name, text } = element
  const className = attributeOf(element, 'class') ?? ''
  // The element is <jsonGeneratorDecorator>, <jsonFactoryDecorator> or <decorator>, by version and by nesting.
  const isCustomDecorator = /decorator$/i.test(name) && !LIBRARY_CLASS.test(className)
  return (
    isCustomDecorator ||
    MASKING_NAME.test(`${name} ${className}`) ||
    FIELD_SELECTION.test(name) ||
    MASKING_WORD.test(text)
  )
}

/** The error for leaving `element` without effect, if the element or anything in it may be there to hide a secret. */
export function maskingError(element: Element): string | undefined {
  const masking = [element, ...descendants(element)].find(mayMask)
  if (!masking) return undefined
  const className = attributeOf(masking, 'class')
  const setting = className ? `<${masking.name} class="${className}">` : `<${masking.name}>`
  const fix = "Remove it, and mask with %replace in an encoder's pattern, with <excludeMdcKeyName>, or in the sender"
  return `${setting} may be there to mask data and is not honoured, so secrets would be written. ${fix}`
}
