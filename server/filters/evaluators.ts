import { type LogEvent, markerContains } from '../../core/event/event.js'
import { javaRegExp } from '../../core/text/java-regexp.js'
import { compileEventExpression, isValidMatcherName } from '../expressions/expressions.js'
import type { Scope } from '../settings/scope.js'
import type { Settings } from '../settings/settings.js'
import type { Evaluator } from './filter.js'

/** An evaluator that returns undefined where Java would throw, as on a null dereference. */
type FallibleEvaluator = (event: LogEvent) => boolean | undefined

const EVALUATORS: Record<string, (settings: Settings, scope: Scope) => FallibleEvaluator | undefined> = {
  JaninoEventEvaluator: readExpressionEvaluator,
  OnMarkerEvaluator: readOnMarkerEvaluator,
  OnErrorEvaluator: () => onError,
  ExceptionMatchEvaluator: readExceptionMatchEvaluator,
}

export const onError: Evaluator = (event) => event.level === 'ERROR'

/** Reads an `<evaluator>`. Returns undefined after recording an error in the settings. */
export function readEvaluator(settings: Settings, scope: Scope): Evaluator | undefined {
  const evaluate = readFallibleEvaluator(settings, scope)
  return evaluate && ((event) => evaluate(event) === true)
}

export function readFallibleEvaluator(settings: Settings, scope: Scope): FallibleEvaluator | undefined {
  settings.text('name')
  return settings.pick(EVALUATORS, 'evaluator', 'JaninoEventEvaluator')?.(settings, scope)
}

function readOnMarkerEvaluator(settings: Settings): Evaluator {
  const names = settings.children('marker').map((marker) => marker.value)
  if (names.length === 0) settings.warn('this evaluator never matches; add a marker, as in <marker>AUDIT</marker>')
  return (event) => event.markers.some((marker) => names.some((name) => markerContains(marker, name)))
}

function readExceptionMatchEvaluator(settings: Settings): Evaluator | undefined {
  const className = settings.required('exceptionClass', 'java.io.IOException').toLowerCase()
  return className ? (event) => event.throwable?.className.toLowerCase() === className : undefined
}

function readExpressionEvaluator(settings: Settings): FallibleEvaluator | undefined {
  const matchers = new Map<string, RegExp>()
  for (const matcher of settings.children('matcher')) {
    const name = matcher.attribute('name') ?? matcher.required('name', 'odd')
    const pattern = readMatcherPattern(matcher)
    const usable = isValidMatcherName(name) && !matchers.has(name)
    if (name && !usable) matcher.error(`"${name}" is taken or is no Java name; give the matcher another name`)
    if (usable && pattern) matchers.set(name, pattern)
  }
  const source = settings.required('expression', 'level >= WARN')
  if (settings.failed) return undefined
  return settings.child('expression')?.attempt(() => compileEventExpression(source, matchers))
}

function readMatcherPattern(matcher: Settings): RegExp | undefined {
  const regex = matcher.required('regex', 'statement [13579]')
  const ignoreCase = !matcher.boolean('caseSensitive', true)
  const unicodeCase = matcher.boolean('unicodeCase', false)
  if (matcher.boolean('canonEq', false)) {
    matcher.error('<canonEq> is not supported; remove it, and write each form of the character in the <regex>')
  }
  return regex ? matcher.attempt(() => javaRegExp(regex, { ignoreCase, unicodeCase })) : undefined
}
