import { cast, typeNamed } from './casts.js'
import { compile, compileAs, type Names } from './compile.js'
import { parse } from './parser.js'
import type { Statement } from './syntax.js'
import { refusal } from './tokens.js'
import { type Frame, isAssignable, type Typed } from './types.js'

interface Step {
  /** Gives the returned value, or undefined to go on with the next statement. */
  readonly run: (frame: Frame) => unknown
  readonly alwaysReturns: boolean
}

interface Block extends Names {
  readonly variables: Map<string, Typed>
  /** Where in the frame each local variable lives. */
  readonly slots: Map<string, number>
}

/** Compiles Java source into a test of a subject. The test gives undefined where Java would throw. */
export function compileProgram<Subject>(source: string, names: Names): (subject: Subject) => boolean | undefined {
  const { run, alwaysReturns } = step(parse(source), {
    ...names,
    variables: new Map(names.variables),
    slots: new Map(),
  })
  if (!alwaysReturns) throw refusal({ source, offset: source.length }, 'a path has no result; add return false;')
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
      if (slot === undefined) throw refusal(at, `${at.text} is no local variable; declare it, or compare with ==`)
      return store(slot, compileAs((block.variables.get(at.text) as Typed).type, value, block))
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
  if (block.variables.has(at.text)) throw refusal(at, `the name ${at.text} is taken; choose another`)
  const initial = compile(value, block)
  if (!isAssignable(initial.type, typeNamed(className, initial) ?? 'Throwable')) {
    throw refusal(at, `${at.text} is declared as ${className}, but its value is ${initial.type}`)
  }
  const { type, run } = cast(at, className, initial)
  const slot = block.slots.size + 1
  block.slots.set(at.text, slot)
  block.variables.set(at.text, { type, run: (frame) => frame[slot] })
  return store(slot, run)
}

function store(slot: number, value: Typed['run']): Step {
  return {
    alwaysReturns: false,
    run(frame) {
      frame[slot] = value(frame)
    },
  }
}
