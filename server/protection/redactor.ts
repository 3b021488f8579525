// Guards what is stored. redactor.ts masks secrets by the rules of secret-rules.ts as events come in, quota.ts bounds
// what one client may send in a day, and readers.ts reads the tokens that are limited to some clients' events.
import { messageOf } from '../../core/errors.js'
import { formattedMessage, type LogEvent, type StringMap, type Throwable } from '../../core/event/event.js'
import { parseJson } from '../../core/formats/json/members.js'
import { isUnparsed, parseTrace } from '../../core/formats/json/trace-text.js'
import { suggest } from '../../core/text/nearest.js'
import type { Settings } from '../settings/settings.js'
import { afterBrackets, BUILT_IN_RULES, MASK, patternRule, SecretKeys, type SecretRule } from './secret-rules.js'

/** Reads all the `<redact>` elements as one. Returns undefined if there is none. */
export function readRedactor(elements: readonly Settings[]): Redactor | undefined {
  const keys: string[] = []
  const rules = new Set<SecretRule>()
  const names = BUILT_IN_RULES.map(({ name }) => name)
  for (const settings of elements) {
    settings.strict().allowAttributes()
    if (settings.children('key', 'pattern', 'builtIn').length === 0) {
      settings.error('<redact> has no rule; add a <key>, a <pattern> or a <builtIn>')
    }
    for (const key of settings.children('key')) {
      const name = key.value.trim()
      if (/^[^,]*[^*,][^,]*$/.test(name)) keys.push(name)
      else key.error('a <key> is one name, such as password or *token*; give each its own element')
    }
    for (const pattern of settings.children('pattern')) {
      try {
        rules.add(patternRule(pattern.value.trim()))
      } catch (error) {
        pattern.error(`cannot use this <pattern> (${messageOf(error)}); it may have no look-around or back-reference`)
      }
    }
    for (const list of settings.children('builtIn')) {
      for (const name of list.value.toLowerCase().match(/[^\s,]+/g) ?? ['']) {
        const rule = BUILT_IN_RULES.find((each) => each.name === name)
        if (rule) rules.add(rule)
        else list.error(`"${name}" is no built-in rule${suggest(name, names) || `; use ${names.join(', ')}`}`)
      }
    }
  }
  return elements.length > 0 ? new Redactor(keys, [...rules]) : undefined
}

/** A JSON string, or a run of the characters of a number or a literal. */
const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|[^\s"{}[\],:]+/gs
const COLON = /\s*:\s*/y
const MAX_REMEMBERED_NAMES = 1000
const MAX_REMEMBERED_LENGTH = 100

/** Masks the secrets in an event. A part without a secret is shared with the original, and so costs no copy. */
export class Redactor {
  /** The names under which secrets are counted. */
  readonly ruleNames: readonly string[]
  /** Called with the rule's name for each secret that is masked. */
  onMasked: (rule: string) => void = () => {}
  readonly #keys: SecretKeys | undefined
  readonly #rules: readonly SecretRule[]
  /** The rules that have no trigger, and one test that spares most texts all the others. */
  readonly #untriggered: readonly SecretRule[]
  readonly #trigger: RegExp
  readonly #secretNames = new Map<string, boolean>()

  constructor(keys: readonly string[], rules: readonly SecretRule[]) {
    this.#keys = keys.length > 0 ? new SecretKeys(keys) : undefined
    this.#rules = this.#keys ? [this.#keys, ...rules] : rules
    this.#untriggered = rules.filter(({ trigger }) => trigger === undefined)
    this.#trigger = new RegExp(this.#rules.flatMap(({ trigger }) => trigger ?? []).join('|') || '(?!)', 'i')
    this.ruleNames = [...new Set(this.#rules.map(({ name }) => name))]
  }

  redact(original: LogEvent): LogEvent {
    let event = this.#withMaskedMessage(original)
    const { mdc, jsonKeys, context, throwable, threadName } = original
    const fields = this.#maskFields(mdc, jsonKeys)
    if (fields) event = { ...event, ...fields }
    const properties = this.#maskFields(context.properties, undefined)?.mdc
    if (properties) event = { ...event, context: { ...context, properties } }
    const maskedThrowable = throwable && this.#maskThrowable(throwable)
    if (maskedThrowable !== throwable) event = { ...event, throwable: maskedThrowable }
    const maskedThread = this.#maskNullable(threadName)
    return maskedThread === threadName ? event : { ...event, threadName: maskedThread }
  }

  /** Overlapping finds become one mask. */
  maskText(text: string): string {
    const rules = this.#trigger.test(text) ? this.#rules : this.#untriggered
    if (rules.length === 0) return text
    const finds = rules.flatMap((rule) => Array.from(rule.find(text), (span) => ({ span, rule })))
    let [masked, done] = ['', 0]
    for (const { span, rule } of finds.sort((one, other) => one.span[0] - other.span[0])) {
      const [start, end, mask = MASK] = span
      if (start >= done) {
        masked += text.slice(done, start) + mask
        if (text.slice(start, end) !== mask) this.onMasked(rule.name)
      }
      done = Math.max(done, end)
    }
    return done === 0 ? text : masked + text.slice(done)
  }

  #maskNullable(text: string | null): string | null {
    return text === null ? null : this.maskText(text)
  }

  /** A secret may span the template and its arguments, as in `password={}`. The masked message then replaces both. */
  #withMaskedMessage(event: LogEvent): LogEvent {
    const whole = formattedMessage(event)
    const message = this.#maskNullable(whole)
    if (message !== whole) return { ...event, message, arguments: null }
    const given = event.arguments
    const masked = given?.map((argument) => this.#maskNullable(argument))
    return masked?.some((argument, at) => argument !== given?.[at]) ? { ...event, arguments: masked } : event
  }

  /** Returns undefined if there is nothing to mask. */
  #maskFields(map: StringMap, jsonKeys: LogEvent['jsonKeys']): Pick<LogEvent, 'mdc' | 'jsonKeys'> | undefined {
    if (map.size === 0) return undefined
    let [mdc, stillJson]: [Map<string, string | null>?, Set<string>?] = []
    for (const [key, value] of map) {
      if (value === null || value === '') continue
      const isJson = jsonKeys?.has(key) === true && (value[0] === '{' || value[0] === '[')
      const masked = this.#isSecretName(key) ? this.#maskWhole() : isJson ? this.#maskJson(value) : this.maskText(value)
      if (masked === value) continue
      mdc ??= new Map(map)
      stillJson ??= new Set(jsonKeys)
      mdc.set(key, masked)
      if (!isJson || masked === MASK) stillJson.delete(key)
    }
    return mdc && { mdc, jsonKeys: stillJson?.size ? stillJson : undefined }
  }

  #maskWhole(): string {
    this.onMasked('key')
    return MASK
  }

  #isSecretName(name: string): boolean {
    if (!this.#keys) return false
    let isSecret = this.#secretNames.get(name)
    if (isSecret !== undefined) return isSecret
    isSecret = this.#keys.fits(name)
    if (this.#secretNames.size >= MAX_REMEMBERED_NAMES) this.#secretNames.clear()
    // A name may be a slice that keeps a whole chunk of input in memory, so a copy is remembered.
    if (name.length <= MAX_REMEMBERED_LENGTH) this.#secretNames.set(structuredClone(name), isSecret)
    return isSecret
  }

  /** Masks token by token, so that the result is valid JSON and no escape hides a secret. */
  #maskJson(json: string): string {
    if (this.#untriggered.length === 0 && !json.includes('\\') && !this.#trigger.test(json)) return json
    let [masked, done] = ['', 0]
    const replace = (start: number, end: number, text: string) => {
      masked += json.slice(done, start) + JSON.stringify(text)
      done = JSON_TOKEN.lastIndex = end
    }
    JSON_TOKEN.lastIndex = 0
    for (let match = JSON_TOKEN.exec(json); match; match = JSON_TOKEN.exec(json)) {
      const [token] = match
      const text = token.startsWith('"') ? String(parseJson(token) ?? token) : token
      COLON.lastIndex = match.index + token.length
      if (COLON.test(json) && this.#isSecretName(text)) {
        const start = COLON.lastIndex
        JSON_TOKEN.lastIndex = start
        const end = /[{[]/.test(json.charAt(start))
          ? afterBrackets(json, start)
          : JSON_TOKEN.test(json) && JSON_TOKEN.lastIndex
        replace(start, end || json.length, this.#maskWhole())
      } else {
        const maskedText = this.maskText(text)
        if (maskedText !== text) replace(match.index, match.index + token.length, maskedText)
      }
    }
    return masked + json.slice(done)
  }

  #maskThrowable(throwable: Throwable): Throwable {
    const text = throwable.text === undefined ? undefined : this.maskText(throwable.text)
    if (text !== undefined && isUnparsed(throwable)) return text === throwable.text ? throwable : parseTrace(text)
    const parts = {
      text,
      className: this.maskText(throwable.className),
      message: this.#maskNullable(throwable.message),
      overridingMessage: this.#maskNullable(throwable.overridingMessage),
      cause: throwable.cause && this.#maskThrowable(throwable.cause),
    }
    const suppressed = throwable.suppressed.map((each) => this.#maskThrowable(each))
    const isSame =
      Object.entries(parts).every(([name, part]) => part === throwable[name as keyof typeof parts]) &&
      suppressed.every((each, at) => each === throwable.suppressed[at])
    return isSame ? throwable : { ...throwable, ...parts, suppressed }
  }
}
