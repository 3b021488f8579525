import { closestMatch, suggest } from '../../core/text/nearest.js'

/** The elements whose class may be a plug-in, in lower case. */
const PLUGGABLE = ['appender', 'filter', 'turbofilter', 'conversionrule', 'encoder', 'layout', 'discriminator']

export const isPluggable = (elementName: string): boolean => PLUGGABLE.includes(elementName.toLowerCase())

/** What to do about a class that this element cannot have: a clause to end a message with. */
export function classAdvice(elementName: string, className: string, known: readonly string[]): string {
  const simpleName = className.split('.').at(-1) ?? ''
  const hint = suggest(simpleName, known)
  const remedy = isPluggable(elementName) ? 'write it as a plug-in (docs/guides/plug-ins.md) or remove it' : 'remove it'
  const advice = `Java classes do not run here, so ${remedy}`
  return closestMatch(simpleName, known) ? `; ${advice}${hint}` : `; ${advice}${hint.replace(/^; /, ', or ')}`
}
