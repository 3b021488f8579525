// The converter classes that a `<conversionRule>` may name: logback's, Spring Boot's and Play's.
import type { Level } from '../../../core/event/level.js'
import type { ConverterFactory } from '../layout.js'
import { SPRING_WORDS } from './spring.js'
import type { Word } from './word.js'
import { GROUP, WORDS } from './words.js'

const PLAY_COLOURS: Readonly<Record<Level, number>> = { TRACE: 34, DEBUG: 36, INFO: 37, WARN: 33, ERROR: 31 }

const COLORED_LEVEL: Word = {
  title: 'ColoredLevel',
  make({ scope }) {
    if (scope.systemProperties.get('sbt.log.noformat') === 'true') return ({ level }) => `[${level.toLowerCase()}]`
    return ({ level }) => `[\x1b[${PLAY_COLOURS[level]}m${level.toLowerCase()}\x1b[0m]`
  },
}

/** A word's title is the name of its class, less "Converter". */
const classOf = ({ title }: Word): string => `${typeof title === 'function' ? title([]) : title}Converter`

export function wordOfClass(className: string): Word | undefined {
  const among = (words: Iterable<Word>) => [...words].find((word) => className.endsWith(`.${classOf(word)}`))
  if (/^ch\.qos\.logback\.(classic|core)\.pattern\./.test(className)) return among([...WORDS.values(), GROUP])
  if (className.startsWith('org.springframework.boot.logging.logback.')) return among(Object.values(SPRING_WORDS))
  return /^play\.api\.(libs\.logback\.|Logger\$)ColoredLevel$/.test(className) ? COLORED_LEVEL : undefined
}

/** The usual name of the word that a rule stands for. A plug-in has none. */
export const builtInName = (rule: Word | ConverterFactory): string | undefined =>
  rule === COLORED_LEVEL
    ? 'coloredLevel'
    : ([...WORDS, ...Object.entries(SPRING_WORDS)].find(([, word]) => word === rule)?.[0] ??
      (rule === GROUP ? '' : undefined))
