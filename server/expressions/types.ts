import type { LogEvent, LoggerContext, Marker, StackFrame, StringMap, Throwable } from '../../core/event/event.js'
import type { Threshold } from '../../core/event/level.js'
import type { Lookup } from '../settings/variables.js'

/** Each Java type that an expression can meet, and what stands for it at run time. */
export interface JavaValues {
  boolean: boolean
  char: number
  int: number
  /** Exact up to 2^53, which covers every time stamp. */
  long: number
  double: number
  null: null
  Object: unknown
  String: string
  'String[]': readonly (string | null)[]
  /** A parameter that takes a string literal, which is compiled as a regular expression at load. */
  regex: RegExp
  Matcher: RegExp
  Level: Threshold
  Map: StringMap
  Marker: Marker
  MarkerList: readonly Marker[]
  Throwable: Throwable
  Class: string
  StackTraceElement: StackFrame
  'StackTraceElement[]': readonly StackFrame[]
  LoggerContextVO: LoggerContext
  ILoggingEvent: LogEvent
  /** The implicit `this` of an `<if>` condition, with methods such as `property` and `isDefined`. */
  Configuration: { readonly variable: Lookup; readonly systemProperty: Lookup }
}

export type JavaType = keyof JavaValues

/** The state of one evaluation. Slot 0 holds the event or the configuration, and the rest hold local variables. */
export type Frame = unknown[]

/** A type-checked expression, with the closure that evaluates it. */
export interface Compiled {
  readonly type: JavaType
  readonly run: (frame: Frame) => unknown
}

export interface Method {
  readonly name: string
  readonly parameters: readonly JavaType[]
  readonly returns: JavaType
  /** Neither the target nor an argument is null, unless the parameter is an `Object`. */
  readonly call: (target: unknown, ...args: unknown[]) => unknown
}

type ValuesOf<Types extends readonly JavaType[]> = { [Index in keyof Types]: JavaValues[Types[Index]] }

/** Declares methods of one type, so that TypeScript checks each implementation against its Java signature. */
export const methodOf =
  <Target extends JavaType>(_target: Target) =>
  <const Parameters extends readonly JavaType[], Returns extends JavaType>(
    name: string,
    parameters: Parameters,
    returns: Returns,
    call: (target: JavaValues[Target], ...args: ValuesOf<Parameters>) => JavaValues[Returns] | null,
  ): Method => ({ name, parameters, returns, call: call as unknown as Method['call'] })

export const constant = <T extends JavaType>(type: T, value: JavaValues[T]): Compiled => ({ type, run: () => value })

/** The numeric types, in the order in which Java widens them. */
const NUMBERS: readonly JavaType[] = ['char', 'int', 'long', 'double']

export const isNumber = (type: JavaType): boolean => NUMBERS.includes(type)
export const isPrimitive = (type: JavaType): boolean => type === 'boolean' || isNumber(type)

export function isAssignable(from: JavaType, to: JavaType): boolean {
  if (from === to || to === 'Object') return true
  if (from === 'null') return !isPrimitive(to)
  return isNumber(from) && NUMBERS.indexOf(from) < NUMBERS.indexOf(to)
}

/** The result type of arithmetic on two operands, by Java's numeric promotion. */
export const promoted = (a: JavaType, b: JavaType): JavaType =>
  NUMBERS[Math.max(1, NUMBERS.indexOf(a), NUMBERS.indexOf(b))] as JavaType

// The error is reused: a filter may meet a null on every event, and capturing a stack trace would be most of its cost.
const JAVA_EXCEPTION = new Error('Java would throw here')

/** Ends the evaluation where Java would throw. */
export function javaThrow(): never {
  throw JAVA_EXCEPTION
}
