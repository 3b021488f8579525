import type { Throwable } from '../../core/event/event.js'
import { isSubclass, qualify } from './exception-classes.js'
import { METHODS, withoutPackage } from './library.js'
import { narrow } from './operators.js'
import { refusal, type Token } from './tokens.js'
import { fail, isAssignable, isNumber, isPrimitive, type Type, type Typed } from './types.js'

const TYPES = new Map<string, Type>([
  ...['boolean', 'char', 'int', 'long', 'double', ...Object.keys(METHODS)].map((name) => [name, name as Type] as const),
  ['IThrowableProxy', 'Throwable'],
])

const clampToInt = (value: number): number => Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, value))

/** The type that a name in a cast or declaration stands for. An `Object` keeps the type of its value. */
export function typeNamed(className: string, value: Typed): Type | undefined {
  const name = withoutPackage(className)
  return name === 'Object' && !isPrimitive(value.type) ? value.type : TYPES.get(name)
}

export function cast(at: Token, className: string, { type: from, run }: Typed): Typed {
  const type = typeNamed(className, { type: from, run })
  if (type && isAssignable(from, type)) return { type, run }
  if (type && isNumber(from) && isNumber(type)) {
    const prepare = from === 'double' && type !== 'long' ? clampToInt : Number
    return { type, run: (frame) => narrow(prepare(run(frame) as number), type) }
  }
  if (type || from !== 'Throwable') throw refusal(at, `${from} cannot be cast to ${className}; remove the cast`)
  const isInstance = exceptionTest(at, className)
  return {
    type: from,
    run(frame) {
      const value = run(frame)
      return value === null || isInstance(value) ? value : fail()
    },
  }
}

export function instanceOf(at: Token, className: string, operand: Typed): Typed {
  const { type, run } = operand
  const named = typeNamed(className, operand)
  if (named === type && !isPrimitive(type)) return { type: 'boolean', run: (frame) => run(frame) !== null }
  if (named || type !== 'Throwable') throw refusal(at, `${type} is never an instance of ${className}; remove the test`)
  const isInstance = exceptionTest(at, className)
  return { type: 'boolean', run: (frame) => isInstance(run(frame)) }
}

function exceptionTest(at: Token, className: string): (value: unknown) => boolean {
  const ancestor = qualify(className)?.replaceAll('$', '.')
  if (!ancestor) throw refusal(at, `write ${className} with its package, as in java.io.IOException`)
  return (value) => value !== null && isSubclass((value as Throwable).className, ancestor)
}
