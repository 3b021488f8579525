import type { Reporter } from '../../core/status.js'
import type { ConverterFactory } from '../layouts/layout.js'
import { wordOfClass } from '../layouts/pattern/rules.js'
import type { Word } from '../layouts/pattern/word.js'
import { classAdvice } from '../settings/classes.js'
import type { Settings } from '../settings/settings.js'
import type { Components } from './components.js'
import { type ConverterPlugin, isPlugIn, plugInConverter } from './plug-ins.js'

/** The `<conversionRule>`s. One whose Java class cannot run here is an error only if a pattern uses its word. */
export class ConversionRules {
  readonly converters = new Map<string, ConverterFactory | Word>()
  readonly #components: Components
  readonly #status: Reporter
  readonly #unused = new Map<Settings, string>()

  constructor(components: Components, status: Reporter) {
    this.#components = components
    this.#status = status
  }

  add(rule: Settings): void {
    const word = rule.attribute('conversionWord')
    const className = rule.attribute('class') ?? rule.attribute('converterClass')
    if (word && className) this.converters.set(word, wordOfClass(className) ?? this.#foreign(rule, word, className))
    else rule.error('write it as <conversionRule conversionWord="word" class="./converter.js"/>')
  }

  /** Called once every pattern has been read. */
  reportUnused(): void {
    for (const [rule, text] of this.#unused) rule.warn(text)
  }

  /** After an error the word is known all the same, so that no pattern is blamed for it. */
  #foreign(rule: Settings, word: string, className: string): ConverterFactory {
    if (isPlugIn(className)) {
      const plugIn = this.#components.plugIn<ConverterPlugin>(rule, className)
      return plugInConverter(plugIn ?? (() => () => ''), word, this.#status)
    }
    this.#unused.set(rule, `no pattern uses %${word}, whose Java class ${className} cannot run here; remove this rule`)
    return () => {
      this.#unused.delete(rule)
      rule.error(
        `a pattern uses %${word}, of the unknown class ${className}${classAdvice('conversionRule', className, [])}`,
      )
      return () => ''
    }
  }
}
