// Guards what is stored. redactor.ts masks secrets by the rules of secret-rules.ts as events come in, quota.ts bounds
// what one client may send in a day, and readers.ts reads the tokens that are limited to some clients' events.
import { messageOf } from '../../core/errors.js'
import {
  formattedMessage,
  type LogEvent,
  type Marker,
  markerNames,
  type StackFrame,
  type StringMap,
  type Throwable,
} from '../../core/event/event.js'
import { afterString, parseJson } from '../../core/formats/json/members.js'
import { isUnparsed, parseTrace } from '../../core/formats/json/trace-text.js'
import { suggest } from '../../core/text/nearest.js'
import type { Settings } from '../settings/settings.js'
import {
  afterBrackets,
  BUILT_IN_RULES,
  MASK,
  patternRule,
  SecretKeys,
  type SecretRule,
  type Span,
} from './secret-rules.js'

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

/** The quote that opens a JSON string, or a run of the characters of a number or a literal. */
const TOKEN_START = /"|[^\s"{}[\],:]+/g
const COLON = /\s*:\s*/y
const MAX_REMEMBERED_NAMES = 10_000
const MAX_REMEMBERED_LENGTH = 100

interface Find {
  readonly span: Span
  readonly rule: SecretRule
}

const NO_FINDS: readonly Find[] = []

interface NameVerdict {
  /** Whether a `<key>` fits the name, so that a field of this name is masked whole. */
  readonly isKey: boolean
  /** Whether the name itself has a secret in it. */
  readonly holdsSecret: boolean
}

/** The place of the first JSON string, number or literal from this offset on. */
function nextToken(json: string, from: number): [start: number, end: number] | undefined {
  TOKEN_START.lastIndex = from
  const match = TOKEN_START.exec(json)
  if (!match) return undefined
  const end = match[0] === '"' ? afterString(json, match.index) : TOKEN_START.lastIndex
  return [match.index, end < 0 ? json.length : end]
}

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
  readonly #names = new Map<string, NameVerdict>()

  constructor(keys: readonly string[], rules: readonly SecretRule[]) {
    this.#keys = keys.length > 0 ? new SecretKeys(keys) : undefined
    this.#rules = this.#keys ? [this.#keys, ...rules] : rules
    this.#untriggered = rules.filter(({ trigger }) => trigger === undefined)
    this.#trigger = new RegExp(this.#rules.flatMap(({ trigger }) => trigger ?? []).join('|') || '(?!)', 'i')
    this.ruleNames = [...new Set(this.#rules.map(({ name }) => name))]
  }

  redact(original: LogEvent): LogEvent {
    let event = this.#withMaskedMessage(original)
    const { mdc, jsonKeys, context } = original
    const fields = this.#maskFields(mdc, jsonKeys)
    if (fields) event = { ...event, ...fields }
    const name = context.name && this.#maskName(context.name)
    const properties = this.#maskFields(context.properties, undefined)?.mdc ?? context.properties
    if (name !== context.name || properties !== context.properties)
      event = { ...event, context: { ...context, name, properties } }
    const throwable = event.throwable && this.#maskThrowable(event.throwable)
    const threadName = event.threadName && this.#maskName(event.threadName)
    const loggerName = this.#maskName(event.loggerName)
    const markers = event.markers.length > 0 ? this.#maskMarkers(event.markers) : event.markers
    const isSame =
      throwable === event.throwable &&
      threadName === event.threadName &&
      loggerName === event.loggerName &&
      markers === event.markers
    return isSame ? event : { ...event, throwable, threadName, loggerName, markers }
  }

  /** Overlapping finds become one mask. */
  maskText(text: string): string {
    const finds = this.#findAll(text)
    if (finds.length === 0) return text
    let [masked, done] = ['', 0]
    for (const { span, rule } of finds.toSorted((one, other) => one.span[0] - other.span[0])) {
      const [start, end, mask = MASK] = span
      if (start >= done) {
        masked += text.slice(done, start) + mask
        if (text.slice(start, end) !== mask) this.onMasked(rule.name)
      }
      done = Math.max(done, end)
    }
    return masked + text.slice(done)
  }

  #findAll(text: string): readonly Find[] {
    const rules = this.#trigger.test(text) ? this.#rules : this.#untriggered
    if (rules.length === 0) return NO_FINDS
    const finds: Find[] = []
    for (const rule of rules) for (const span of rule.find(text)) finds.push({ span, rule })
    return finds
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
    let clashes = 1
    for (const [key, value] of map) {
      const { isKey, holdsSecret } = this.#nameOf(key)
      const isNested = value !== null && (value[0] === '{' || value[0] === '[') && jsonKeys?.has(key) === true
      let masked = value
      if (value && value !== MASK)
        masked = isKey ? this.#maskWhole() : isNested ? this.#maskJson(value) : this.maskText(value)
      if (masked === value && !holdsSecret) continue
      mdc ??= new Map(map)
      stillJson ??= new Set(jsonKeys)
      let name = key
      if (holdsSecret) {
        mdc.delete(key)
        name = this.maskText(key)
        // Two names may be alike once they are masked, and neither field may replace the other.
        while (mdc.has(name)) name += `.${++clashes}`
      }
      mdc.set(name, masked)
      if (stillJson.delete(key) && (masked === value || (isNested && !isKey))) stillJson.add(name)
    }
    return mdc && { mdc, jsonKeys: stillJson?.size ? stillJson : undefined }
  }

  #maskWhole(): string {
    this.onMasked('key')
    return MASK
  }

  /** Names repeat from event to event, so what the rules say of each is remembered. */
  #nameOf(name: string): NameVerdict {
    let verdict = this.#names.get(name)
    if (verdict) return verdict
    verdict = { isKey: this.#keys?.fits(name) === true, holdsSecret: this.#findAll(name).length > 0 }
    if (this.#names.size >= MAX_REMEMBERED_NAMES) this.#names.clear()
    // A name may be a slice that keeps a whole chunk of input in memory, so a copy is remembered.
    if (name.length <= MAX_REMEMBERED_LENGTH) this.#names.set(structuredClone(name), verdict)
    return verdict
  }

  #maskName(name: string): string {
    return this.#nameOf(name).holdsSecret ? this.maskText(name) : name
  }

  #maskMarkers(markers: readonly Marker[]): readonly Marker[] {
    if (!markerNames(markers).some((name) => this.#nameOf(name).holdsSecret)) return markers
    return markers.map((each) => ({
      ...each,
      name: this.#maskName(each.name),
      references: this.#maskMarkers(each.references),
    }))
  }

  /** Masks token by token, so that the result is valid JSON and no escape hides a secret. */
  #maskJson(json: string): string {
    if (this.#untriggered.length === 0 && !json.includes('\\') && !this.#trigger.test(json)) return json
    let [masked, done] = ['', 0]
    const replace = (start: number, end: number, text: string) => {
      masked += json.slice(done, start) + JSON.stringify(text)
      done = end
    }
    for (let span = nextToken(json, 0); span; span = nextToken(json, Math.max(done, span[1]))) {
      const token = json.slice(...span)
      const text = token.startsWith('"') ? String(parseJson(token) ?? token) : token
      const maskedText = this.maskText(text)
      if (maskedText !== text) replace(...span, maskedText)
      COLON.lastIndex = span[1]
      if (!COLON.test(json) || !this.#nameOf(text).isKey) continue
      const start = COLON.lastIndex
      const end = /[{[]/.test(json.charAt(start)) ? afterBrackets(json, start) : nextToken(json, start)?.[1]
      if (!json.startsWith(`"${MASK}"`, start)) replace(start, end ?? json.length, this.#maskWhole())
    }
    return masked + json.slice(done)
  }

  /** `isInMaskedText` says that this is a cause which was read from a stack trace with a secret in it. */
  #maskThrowable(throwable: Throwable, isInMaskedText = false): Throwable {
    const text = throwable.text === undefined ? undefined : this.maskText(throwable.text)
    if (text !== undefined && isUnparsed(throwable)) return text === throwable.text ? throwable : parseTrace(text)
    const masksFrames = isInMaskedText || text !== throwable.text
    const parts = {
      text,
      className: this.maskText(throwable.className),
      message: this.#maskNullable(throwable.message),
      overridingMessage: this.#maskNullable(throwable.overridingMessage),
      // Frames that were read from a text may hold a part of it, such as a URL with a password.
      frames: masksFrames ? throwable.frames.map((frame) => this.#maskFrame(frame)) : throwable.frames,
      cause: throwable.cause && this.#maskThrowable(throwable.cause, masksFrames),
    }
    const suppressed = throwable.suppressed.map((each) => this.#maskThrowable(each, masksFrames))
    const isSame =
      Object.entries(parts).every(([name, part]) => part === throwable[name as keyof typeof parts]) &&
      suppressed.every((each, at) => each === throwable.suppressed[at])
    return isSame ? throwable : { ...throwable, ...parts, suppressed }
  }

  #maskFrame(frame: StackFrame): StackFrame {
    const [className, methodName] = [this.#maskName(frame.className), this.#maskName(frame.methodName)]
    return { ...frame, className, methodName, fileName: frame.fileName && this.#maskName(frame.fileName) }
  }
}
