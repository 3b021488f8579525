// A kind groups the events that one place in a program logs, so that it outlasts changing ids and a deploy.
import { createEvent, formattedMessage, type LogEvent, type Throwable } from '../../../core/event/event.js'
import { eventJson } from '../../../core/event/json.js'
import { WORD_CHARACTERS } from '../../../core/query/words.js'

export type EventJson = ReturnType<typeof eventJson>

const FIRST_FRAMES = 3
const MAX_TEXT_LENGTH = 300
const MAX_EXAMPLE_LENGTH = 16 * 1024

const WORD = new RegExp(`[${WORD_CHARACTERS}]+`, 'gu')

/** Replaces each word that has a digit, and each long hexadecimal one, and then joins neighbours such as a UUID's. */
const withoutIds = (text: string): string =>
  text
    .slice(0, MAX_TEXT_LENGTH)
    .replace(/[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/gi, '0')
    .replace(WORD, (word) => (/\d|^[a-f]{8,}$/i.test(word) ? '{}' : word))
    .replace(/\{\}(?:[-.:,]\{\})+/g, '{}')

/** Without line numbers, and without the numbers that a compiler or a proxy adds after a `$`. */
const framesOf = ({ frames }: Throwable): string[] =>
  frames
    .slice(0, FIRST_FRAMES)
    .map(({ className, methodName }) => `${className}.${methodName}`.slice(0, MAX_TEXT_LENGTH))
    .map((name) => name.replace(/(?<=\$)\d+|0x[\da-f]+/g, ''))

/** The exception's class and first frames, or else the logger and the message's template. */
export function kindOf(event: LogEvent): string {
  const { throwable, loggerName, message } = event
  const className = throwable?.className.slice(0, MAX_TEXT_LENGTH)
  if (throwable?.frames.length) return [className, ...framesOf(throwable)].join('\n')
  return [className, loggerName.slice(0, MAX_TEXT_LENGTH), withoutIds(message ?? '')].join('\n')
}

/** The event as `--json` prints it, cut to its essentials if it is large. The copy keeps no file's text in memory. */
export function exampleOf(event: LogEvent): EventJson {
  const whole = JSON.stringify(eventJson(event))
  if (whole.length <= MAX_EXAMPLE_LENGTH) return JSON.parse(whole)
  const cut = (text: string | null) => text?.slice(0, MAX_TEXT_LENGTH).toWellFormed() ?? null
  const { timestamp, level, peer, throwable: full } = event
  const throwable = full && {
    className: cut(full.className) as string,
    message: cut(full.message),
    frames: full.frames.slice(0, FIRST_FRAMES),
    ...{ overridingMessage: null, commonFrames: 0, cause: null, suppressed: [], cyclic: false },
  }
  const [loggerName, message] = [cut(event.loggerName) as string, cut(formattedMessage(event))]
  return JSON.parse(JSON.stringify(eventJson(createEvent({ timestamp, level, peer, throwable, loggerName, message }))))
}
