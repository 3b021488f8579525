import type { Throwable } from '../../core/event/event.js'
import { isSubclass, qualifiedName } from './exception-classes.js'
import { METHODS, withoutPackage } from './library.js'
import { errorAt, type Token } from './tokens.js'
import { type Compiled, isAssignable, isNumber, isPrimitive, type JavaType, javaThrow, promoted } from './types.js'

type Table<Operand, Result> = Record<string, ((a: Operand, b: Operand) => Result) | undefined>

const ORDER: Table<number, boolean> = {
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
}
const EAGER_LOGIC: Table<boolean, boolean> = { '&': (a, b) => a && b, '|': (a, b) => a || b, '^': (a, b) => a !== b }
const DOUBLE: Table<number, number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
}
const LONG: Table<number, number> = {
  ...DOUBLE,
  '/': (a, b) => (b === 0 ? javaThrow() : (a - (a % b)) / b),
  '%': (a, b) => (b === 0 ? javaThrow() : a % b),
}
const ARITHMETIC: Partial<Record<JavaType, Table<number, number>>> = {
  double: DOUBLE,
  long: LONG,
  int: { ...LONG, '*': Math.imul },
}

/** Brings a number into a type's range, as Java's casts do. Whole numbers have no -0. */
function narrow(value: number, type: JavaType): number {
  if (type === 'int') return value | 0
  if (type === 'char') return value & 0xffff
  return type === 'long' ? Math.trunc(value) || 0 : value
}

export function unary(at: Token, { type, run }: Compiled): Compiled {
  if (at.text === '!' && type === 'boolean') return { type, run: (frame) => !run(frame) }
  if (at.text === '!' || !isNumber(type)) throw errorAt(at, `${at.text} does not apply to ${type}`)
  const sign = at.text === '-' ? -1 : 1
  const result = promoted(type, type)
  return { type: result, run: (frame) => narrow(sign * (run(frame) as number), result) }
}

export function binary(at: Token, left: Compiled, right: Compiled): Compiled {
  const types = [left.type, right.type]
  let result: Compiled | undefined
  if (at.text === '==' || at.text === '!=') result = equality(at, left, right)
  else if (at.text === '+' && types.includes('String')) result = concatenation(at, left, right)
  else if (types.every(isNumber)) result = arithmetic(at.text, left, right)
  else if (types.every((type) => type === 'boolean')) result = logic(at.text, left, right)
  if (result) return result
  const hint = types.includes('Level') ? '; compare numbers, as in level >= WARN' : ''
  throw errorAt(at, `${at.text} does not apply to ${left.type} and ${right.type}${hint}`)
}

function combine<T>(
  type: JavaType,
  { run: a }: Compiled,
  { run: b }: Compiled,
  operate: (a: T, b: T) => unknown,
): Compiled {
  return { type, run: (frame) => operate(a(frame) as T, b(frame) as T) }
}

function logic(operator: string, left: Compiled, right: Compiled): Compiled | undefined {
  const [a, b] = [left.run, right.run]
  if (operator === '&&') return { type: 'boolean', run: (frame) => a(frame) && b(frame) }
  if (operator === '||') return { type: 'boolean', run: (frame) => a(frame) || b(frame) }
  const operate = EAGER_LOGIC[operator]
  return operate && combine('boolean', left, right, operate)
}

function arithmetic(operator: string, left: Compiled, right: Compiled): Compiled | undefined {
  const compare = ORDER[operator]
  if (compare) return combine('boolean', left, right, compare)
  const type = promoted(left.type, right.type)
  const operate = ARITHMETIC[type]?.[operator]
  return operate && combine<number>(type, left, right, (a, b) => narrow(operate(a, b), type))
}

function equality(at: Token, left: Compiled, right: Compiled): Compiled | undefined {
  if (!isAssignable(left.type, right.type) && !isAssignable(right.type, left.type)) return undefined
  if (left.type === right.type && (left.type === 'String' || left.type === 'Marker')) {
    const method = left.type === 'String' ? 'equals' : 'contains'
    throw errorAt(at, `in Java, ${at.text} compares the identity of a ${left.type}, not its text; use a.${method}(b)`)
  }
  return combine('boolean', left, right, at.text === '==' ? (a, b) => a === b : (a, b) => a !== b)
}

function concatenation(at: Token, left: Compiled, right: Compiled): Compiled {
  const [a, b] = [stringConversion(at, left.type), stringConversion(at, right.type)]
  return combine('String', left, right, (first, second) => a(first) + b(second))
}

function stringConversion(at: Token, type: JavaType): (value: unknown) => string {
  if (type === 'char') return (code) => String.fromCharCode(code as number)
  if (type === 'int' || type === 'long' || type === 'boolean' || type === 'null') return String
  const method = METHODS[type]?.find(({ name }) => name === 'toString')
  if (!method) throw errorAt(at, `a ${type} cannot be added to a String here; test it by itself`)
  return (value) => (value === null ? 'null' : (method.call(value) as string))
}

const TYPES = new Map<string, JavaType>([
  ...['boolean', 'char', 'int', 'long', 'double', ...Object.keys(METHODS)].map(
    (name) => [name, name as JavaType] as const,
  ),
  ['IThrowableProxy', 'Throwable'],
])

const clampToInt = (value: number): number => Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, value))

/** The type that a name in a cast or declaration stands for. An `Object` keeps the type of its value. */
export function typeNamed(className: string, value: Compiled): JavaType | undefined {
  const name = withoutPackage(className)
  return name === 'Object' && !isPrimitive(value.type) ? value.type : TYPES.get(name)
}

export function cast(at: Token, className: string, { type: from, run }: Compiled): Compiled {
  const type = typeNamed(className, { type: from, run })
  if (type && isAssignable(from, type)) return { type, run }
  if (type && isNumber(from) && isNumber(type)) {
    const prepare = from === 'double' && type !== 'long' ? clampToInt : Number
    return { type, run: (frame) => narrow(prepare(run(frame) as number), type) }
  }
  if (type || from !== 'Throwable') throw errorAt(at, `${from} cannot be cast to ${className}; remove the cast`)
  const isInstance = exceptionTest(at, className)
  return {
    type: from,
    run(frame) {
      const value = run(frame)
      return value === null || isInstance(value) ? value : javaThrow()
    },
  }
}

export function instanceOf(at: Token, className: string, operand: Compiled): Compiled {
  const { type, run } = operand
  const named = typeNamed(className, operand)
  if (named === type && !isPrimitive(type)) return { type: 'boolean', run: (frame) => run(frame) !== null }
  if (named || type !== 'Throwable') throw errorAt(at, `${type} is never an instance of ${className}; remove the test`)
  const isInstance = exceptionTest(at, className)
  return { type: 'boolean', run: (frame) => isInstance(run(frame)) }
}

function exceptionTest(at: Token, className: string): (value: unknown) => boolean {
  const ancestor = qualifiedName(className)?.replaceAll('$', '.')
  if (!ancestor) throw errorAt(at, `write ${className} with its package, as in java.io.IOException`)
  return (value) => value !== null && isSubclass((value as Throwable).className, ancestor)
}
