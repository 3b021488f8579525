// Checks the types of an expression and turns it into closures.
import { TlslogdError } from '../../core/errors.js'
import { javaRegExp } from '../../core/text/java-regexp.js'
import { suggest } from '../../core/text/nearest.js'
import { cast, instanceOf } from './casts.js'
import { FIELDS, METHODS, STATIC_FIELDS, STATIC_METHODS, withoutPackage } from './library.js'
import { literal } from './literals.js'
import { binary, unary } from './operators.js'
import { dottedName, type Expression, type ExpressionOf } from './syntax.js'
import { refusal, type Token, unquote } from './tokens.js'
import { constant, fail, isAssignable, type Method, type Type, type Typed } from './types.js'

/** What an expression can see. */
export interface Names {
  readonly variables: ReadonlyMap<string, Typed>
  /** What a method with no target is called on. */
  readonly self?: Typed | undefined
}

const ELEMENTS: Partial<Record<Type, Type>> = { 'String[]': 'String', 'StackTraceElement[]': 'StackTraceElement' }
const NO_TARGET = constant('boolean', true)

export function compile(node: Expression, names: Names): Typed {
  switch (node.kind) {
    case 'literal':
      return literal(node.at)
    case 'name':
      return variable(node.at, names)
    case 'field':
      return field(node, names)
    case 'call':
      return call(node, names)
    case 'index':
      return element(node, names)
    case 'unary':
      return unary(node.at, compile(node.operand, names))
    case 'binary':
      return binary(node.at, compile(node.left, names), compile(node.right, names))
    case 'choice':
      return choice(node, names)
    case 'cast':
      return cast(node.at, node.className, compile(node.operand, names))
    case 'instanceof':
      return instanceOf(node.at, node.className, compile(node.operand, names))
  }
}

export function compileAs(type: Type, node: Expression, names: Names): Typed['run'] {
  const value = compile(node, names)
  if (!isAssignable(value.type, type)) throw refusal(node.at, `this gives ${value.type} where ${type} is needed`)
  return value.run
}

function variable(at: Token, { variables }: Names): Typed {
  const found = variables.get(at.text)
  if (found) return found
  const hint = suggest(at.text, variables.keys()) || '; put text in double quotes'
  throw refusal(at, `there is no variable ${at.text}${hint}`)
}

/** The name of a static member, such as `Level.WARN`, where the target is a class and no variable. */
function staticName(target: Expression, member: Token, { variables }: Names): string | undefined {
  const path = dottedName(target)
  if (path === undefined || variables.has(path.split('.')[0] as string)) return undefined
  const name = `${withoutPackage(path)}.${member.text}`
  const isClass = /(?:^|\.)[A-Z][^.]*$/.test(path) && !STATIC_FIELDS.has(withoutPackage(path))
  return isClass ? name : undefined
}

function field({ at, target }: ExpressionOf<'field'>, names: Names): Typed {
  const name = staticName(target, at, names)
  if (name !== undefined) {
    const found = STATIC_FIELDS.get(name)
    if (!found) throw refusal(at, `${name} is not supported${suggest(name, STATIC_FIELDS.keys())}`)
    return found
  }
  const owner = compile(target, names)
  const fields = FIELDS[owner.type] ?? []
  const found = fields.find(({ name }) => name === at.text)
  if (found) return invoke(found, owner, [])
  const getter = METHODS[owner.type]?.find(({ name }) =>
    [at.text, `get${at.text}`].some((wanted) => wanted.toLowerCase() === name.toLowerCase()),
  )
  const hint = getter ? `; did you mean ${getter.name}()?` : suggest(at.text, namesOf(fields))
  throw refusal(at, `${owner.type} has no field ${at.text}${hint}`)
}

function call({ at, target, args }: ExpressionOf<'call'>, names: Names): Typed {
  const qualified = target && staticName(target, at, names)
  const owner = qualified ? (names.self ?? NO_TARGET) : target ? compile(target, names) : names.self
  if (!owner) throw refusal(at, `call ${at.text} on a variable, as in message.contains("text")`)
  const methods = [...(qualified ? STATIC_METHODS : []), ...(METHODS[owner.type] ?? [])]
  const name = qualified ?? at.text
  const overloads = methods.filter((method) => method.name === name)
  if (overloads.length === 0) {
    const problem = qualified ? `${name} is not supported` : `${owner.type} has no supported method ${name}`
    throw refusal(at, problem + suggest(name, namesOf(methods)))
  }
  const values = args.map((arg, index) =>
    overloads[0]?.parameters[index] === 'regex' ? regex(arg) : compile(arg, names),
  )
  const method = overloads.find(
    ({ parameters }) =>
      parameters.length === values.length && values.every(({ type }, at) => isAssignable(type, parameters[at] as Type)),
  )
  if (!method) {
    const signatures = overloads.map(({ parameters }) => `(${parameters.join(', ')})`).join(' or ')
    throw refusal(at, `${name} takes ${signatures}, not (${values.map(({ type }) => type).join(', ')})`)
  }
  return invoke(
    method,
    owner,
    values.map((value, index) => argument(value, method.parameters[index] as Type)),
  )
}

const namesOf = (methods: readonly Method[]): string[] => methods.map(({ name }) => name)

function argument({ type, run }: Typed, parameter: Type): Typed['run'] {
  if (parameter !== 'Object') return (frame) => run(frame) ?? fail()
  // A Level and a Class are strings at run time, and must not pass for one.
  return type === 'Level' || type === 'Class' ? (frame) => [run(frame)] : run
}

function invoke({ returns: type, call }: Method, { run: target }: Typed, [first, second]: Typed['run'][]): Typed {
  if (!first) return { type, run: (frame) => call(target(frame) ?? fail()) }
  if (!second) return { type, run: (frame) => call(target(frame) ?? fail(), first(frame)) }
  return { type, run: (frame) => call(target(frame) ?? fail(), first(frame), second(frame)) }
}

/** Only a literal will do, so that a client's text is never run as a regular expression. */
function regex({ kind, at }: Expression): Typed {
  if (kind !== 'literal' || at.kind !== 'string')
    throw refusal(at, 'write the regular expression as one string literal')
  const source = unquote(at)
  try {
    return constant('regex', javaRegExp(source, { whole: true }))
  } catch (error) {
    throw error instanceof TlslogdError ? refusal(at, error.message) : error
  }
}

function element(node: ExpressionOf<'index'>, names: Names): Typed {
  const array = compile(node.target, names)
  const type = ELEMENTS[array.type]
  if (!type) throw refusal(node.at, `${array.type} is no array${array.type === 'Map' ? '; use get("key")' : ''}`)
  const index = compileAs('int', node.index, names)
  return {
    type,
    run(frame) {
      const value = ((array.run(frame) ?? fail()) as readonly unknown[])[index(frame) as number]
      return value === undefined ? fail() : value
    },
  }
}

function choice(node: ExpressionOf<'choice'>, names: Names): Typed {
  const test = compileAs('boolean', node.test, names)
  const [yes, no] = [compile(node.yes, names), compile(node.no, names)]
  const type = isAssignable(yes.type, no.type) ? no.type : yes.type
  if (!isAssignable(no.type, type)) throw refusal(node.at, `one side gives ${yes.type} and the other ${no.type}`)
  return { type, run: (frame) => (test(frame) ? yes.run(frame) : no.run(frame)) }
}
