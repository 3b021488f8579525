import { METHODS } from './library.js'
import { refusal, type Token } from './tokens.js'
import { fail, isAssignable, isNumber, promoted, type Type, type Typed } from './types.js'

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
  '/': (a, b) => (b === 0 ? fail() : (a - (a % b)) / b),
  '%': (a, b) => (b === 0 ? fail() : a % b),
}
const ARITHMETIC: Partial<Record<Type, Table<number, number>>> = {
  double: DOUBLE,
  long: LONG,
  int: { ...LONG, '*': Math.imul },
}

/** Brings a number into a type's range, as Java's casts do. Whole numbers have no -0. */
export function narrow(value: number, type: Type): number {
  if (type === 'int') return value | 0
  if (type === 'char') return value & 0xffff
  return type === 'long' ? Math.trunc(value) || 0 : value
}

export function unary(at: Token, { type, run }: Typed): Typed {
  if (at.text === '!' && type === 'boolean') return { type, run: (frame) => !run(frame) }
  if (at.text === '!' || !isNumber(type)) throw refusal(at, `${at.text} does not apply to ${type}`)
  const sign = at.text === '-' ? -1 : 1
  const result = promoted(type, type)
  return { type: result, run: (frame) => narrow(sign * (run(frame) as number), result) }
}

export function binary(at: Token, left: Typed, right: Typed): Typed {
  const types = [left.type, right.type]
  let result: Typed | undefined
  if (at.text === '==' || at.text === '!=') result = equality(at, left, right)
  else if (at.text === '+' && types.includes('String')) result = concatenation(at, left, right)
  else if (types.every(isNumber)) result = arithmetic(at.text, left, right)
  else if (types.every((type) => type === 'boolean')) result = logic(at.text, left, right)
  if (result) return result
  const hint = types.includes('Level') ? '; compare numbers, as in level >= WARN' : ''
  throw refusal(at, `${at.text} does not apply to ${left.type} and ${right.type}${hint}`)
}

function combine<T>(type: Type, { run: a }: Typed, { run: b }: Typed, operate: (a: T, b: T) => unknown): Typed {
  return { type, run: (frame) => operate(a(frame) as T, b(frame) as T) }
}

function logic(operator: string, left: Typed, right: Typed): Typed | undefined {
  const [a, b] = [left.run, right.run]
  if (operator === '&&') return { type: 'boolean', run: (frame) => a(frame) && b(frame) }
  if (operator === '||') return { type: 'boolean', run: (frame) => a(frame) || b(frame) }
  const operate = EAGER_LOGIC[operator]
  return operate && combine('boolean', left, right, operate)
}

function arithmetic(operator: string, left: Typed, right: Typed): Typed | undefined {
  const compare = ORDER[operator]
  if (compare) return combine('boolean', left, right, compare)
  const type = promoted(left.type, right.type)
  const operate = ARITHMETIC[type]?.[operator]
  return operate && combine<number>(type, left, right, (a, b) => narrow(operate(a, b), type))
}

function equality(at: Token, left: Typed, right: Typed): Typed | undefined {
  if (!isAssignable(left.type, right.type) && !isAssignable(right.type, left.type)) return undefined
  if (left.type === right.type && (left.type === 'String' || left.type === 'Marker')) {
    const method = left.type === 'String' ? 'equals' : 'contains'
    throw refusal(at, `in Java, ${at.text} compares the identity of a ${left.type}, not its text; use a.${method}(b)`)
  }
  return combine('boolean', left, right, at.text === '==' ? (a, b) => a === b : (a, b) => a !== b)
}

function concatenation(at: Token, left: Typed, right: Typed): Typed {
  const [a, b] = [stringConversion(at, left.type), stringConversion(at, right.type)]
  return combine('String', left, right, (first, second) => a(first) + b(second))
}

function stringConversion(at: Token, type: Type): (value: unknown) => string {
  if (type === 'char') return (code) => String.fromCharCode(code as number)
  if (type === 'int' || type === 'long' || type === 'boolean' || type === 'null') return String
  const method = METHODS[type]?.find(({ name }) => name === 'toString')
  if (!method) throw refusal(at, `a ${type} cannot be added to a String here; test it by itself`)
  return (value) => (value === null ? 'null' : (method.call(value) as string))
}
