// An interpreter for the subset of Java that logback gives to Janino in `<expression>` and `<if condition>`. Start at
// `compileProgram`: parser.ts builds a tree, compile.ts turns it into closures, and library.ts lists the methods.
import { TlslogdError } from '../../core/errors.js'
import { formattedMessage, type LogEvent } from '../../core/event/event.js'
import { LEVELS, RANK } from '../../core/event/level.js'
import type { Lookup } from '../settings/variables.js'
import { compile, compileAs, type SymbolTable } from './compile.js'
import { cast, typeNamed } from './operators.js'
import { parse, type Statement } from './parser.js'
import { errorAt } from './tokens.js'
import { type Compiled, constant, type Frame, isAssignable, type JavaType, type JavaValues } from './types.js'

const variable = <T extends JavaType>(type: T, read: (event: LogEvent) => JavaValues[T] | null): Compiled => ({
  type,
  run: (frame) => read(frame[0] as LogEvent),
})

const VARIABLES = new Map<string, Compiled>([
  ['event', variable('ILoggingEvent', (event) => event)],
  ['message', variable('String', (event) => event.message)],
  ['formattedMessage', variable('String', formattedMessage)],
  ['logger', variable('String', (event) => event.loggerName)],
  ['loggerContext', variable('LoggerContextVO', (event) => event.context)],
  ['level', variable('int', (event) => RANK[event.level])],
  ['timeStamp', variable('long', (event) => event.timestamp)],
  ['marker', variable('Marker', (event) => event.markers[0] ?? null)],
  ['markerList', variable('MarkerList', (event) => event.markers)],
  ['mdc', variable('Map', (event) => event.mdc)],
  ['throwable', variable('Throwable', (event) => event.throwable)],
  ['throwableProxy', variable('Throwable', (event) => event.throwable)],
  ...LEVELS.map((level) => [level, constant('int', RANK[level])] as const),
])

/** A `<matcher>`'s name must be a Java identifier that no built-in variable has. */
export const isValidMatcherName = (name: string): boolean =>
  /^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(name) && !VARIABLES.has(name)

/** Compiles an `<expression>`, or throws E_EXPRESSION. The predicate returns undefined where Java would throw. */
export function compileEventExpression(
  source: string,
  matchers: ReadonlyMap<string, RegExp> = new Map(),
): (event: LogEvent) => boolean | undefined {
  const variables = new Map(VARIABLES)
  for (const [name, pattern] of matchers) variables.set(name, constant('Matcher', pattern))
  return compileProgram(source, { variables })
}

/** Evaluates an `<if condition="…">`, or throws E_EXPRESSION. */
export function evaluateCondition(source: string, variable: Lookup, systemProperty: Lookup = () => undefined): boolean {
  const test = compileProgram<JavaValues['Configuration']>(source, {
    variables: new Map(),
    self: { type: 'Configuration', run: (frame) => frame[0] },
  })
  const result = test({ variable, systemProperty })
  if (result !== undefined) return result
  throw new TlslogdError(
    'E_EXPRESSION',
    'the condition fails on the present values, as on a text that is no number or is too short for substring; ' +
      'check the variables, or test them first with isDefined("name")',
  )
}

interface Step {
  /** Runs the statement. The result is the value of a `return`, or undefined to go on with the next statement. */
  readonly run: (frame: Frame) => unknown
  readonly alwaysReturns: boolean
}

interface Block extends SymbolTable {
  readonly variables: Map<string, Compiled>
  /** Where in the frame each local variable lives. */
  readonly slots: Map<string, number>
}

/** Compiles Java source into a predicate, which returns undefined where Java would throw. */
function compileProgram<Subject>(source: string, names: SymbolTable): (subject: Subject) => boolean | undefined {
  const { run, alwaysReturns } = step(parse(source), {
    ...names,
    variables: new Map(names.variables),
    slots: new Map(),
  })
  if (!alwaysReturns) throw errorAt({ source, offset: source.length }, 'a path has no result; add return false;')
  return (subject) => {
    try {
      return run([subject]) as boolean
    } catch {
      return undefined
    }
  }
}

const inner = ({ self, variables, slots }: Block): Block => ({
  self,
  variables: new Map(variables),
  slots: new Map(slots),
})

function step(statement: Statement, block: Block): Step {
  switch (statement.kind) {
    case 'return':
      return { run: compileAs('boolean', statement.value, block), alwaysReturns: true }
    case 'block':
      return sequence(statement.body, inner(block))
    case 'if': {
      const test = compileAs('boolean', statement.test, block)
      const yes = step(statement.yes, inner(block))
      const no = statement.no && step(statement.no, inner(block))
      return {
        run: (frame) => (test(frame) ? yes.run(frame) : no?.run(frame)),
        alwaysReturns: yes.alwaysReturns && no?.alwaysReturns === true,
      }
    }
    case 'declare':
      return declaration(statement, block)
    case 'assign': {
      const { at, value } = statement
      const slot = block.slots.get(at.text)
      if (slot === undefined) throw errorAt(at, `${at.text} is no local variable; declare it, or compare with ==`)
      return store(slot, compileAs((block.variables.get(at.text) as Compiled).type, value, block))
    }
  }
}

function sequence(statements: readonly Statement[], block: Block): Step {
  const steps = statements.map((statement) => step(statement, block))
  return {
    alwaysReturns: steps.some(({ alwaysReturns }) => alwaysReturns),
    run(frame) {
      for (const { run } of steps) {
        const result = run(frame)
        if (result !== undefined) return result
      }
      return undefined
    },
  }
}

function declaration({ at, className, value }: Statement & { kind: 'declare' }, block: Block): Step {
  if (block.variables.has(at.text)) throw errorAt(at, `the name ${at.text} is taken; choose another`)
  const initial = compile(value, block)
  if (!isAssignable(initial.type, typeNamed(className, initial) ?? 'Throwable')) {
    throw errorAt(at, `${at.text} is declared as ${className}, but its value is ${initial.type}`)
  }
  const { type, run } = cast(at, className, initial)
  const slot = block.slots.size + 1
  block.slots.set(at.text, slot)
  block.variables.set(at.text, { type, run: (frame) => frame[slot] })
  return store(slot, run)
}

function store(slot: number, value: Compiled['run']): Step {
  return {
    alwaysReturns: false,
    run(frame) {
      frame[slot] = value(frame)
    },
  }
}
