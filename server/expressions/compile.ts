// Checks the types of an expression and turns it into closures.
import { TlslogdError } from '../../core/errors.js'
import { javaRegExp } from '../../core/text/java-regexp.js'
import { suggest } from '../../core/text/nearest.js'
import { FIELDS, METHODS, STATIC_FIELDS, STATIC_METHODS, withoutPackage } from './library.js'
import { binary, cast, instanceOf, unary } from './operators.js'
import { dottedName, type Expression, type ExpressionOf } from './parser.js'
import { errorAt, type Token, unquote } from './tokens.js'
import { type Compiled, constant, isAssignable, type JavaType, javaThrow, type Method } from './types.js'

/** The variables that are in scope for an expression. */
export interface SymbolTable {
  readonly variables: ReadonlyMap<string, Compiled>
  /** The implicit `this` of a call with no target, such as `property("x")` in an `<if>` condition. */
  readonly self?: Compiled | undefined
}

const ELEMENTS: Partial<Record<JavaType, JavaType>> = {
  'String[]': 'String',
  'StackTraceElement[]': 'StackTraceElement',
}
const NO_TARGET = constant('boolean', true)

export function compile(node: Expression, names: SymbolTable): Compiled {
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

export function compileAs(type: JavaType, node: Expression, names: SymbolTable): Compiled['run'] {
  const value = compile(node, names)
  if (!isAssignable(value.type, type)) throw errorAt(node.at, `this gives ${value.type} where ${type} is needed`)
  return value.run
}

function variable(at: Token, { variables }: SymbolTable): Compiled {
  const found = variables.get(at.text)
  if (found) return found
  const hint = suggest(at.text, variables.keys()) || '; put text in double quotes'
  throw errorAt(at, `there is no variable ${at.text}${hint}`)
}

/** The name of a static member, such as `Level.WARN`. Returns undefined if the target is not a class name. */
function staticName(target: Expression, member: Token, { variables }: SymbolTable): string | undefined {
  const path = dottedName(target)
  if (path === undefined || variables.has(path.split('.')[0] as string)) return undefined
  const name = `${withoutPackage(path)}.${member.text}`
  const isClass = /(?:^|\.)[A-Z][^.]*$/.test(path) && !STATIC_FIELDS.has(withoutPackage(path))
  return isClass ? name : undefined
}

function field({ at, target }: ExpressionOf<'field'>, names: SymbolTable): Compiled {
  const name = staticName(target, at, names)
  if (name !== undefined) {
    const found = STATIC_FIELDS.get(name)
    if (!found) throw errorAt(at, `${name} is not supported${suggest(name, STATIC_FIELDS.keys())}`)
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
  throw errorAt(at, `${owner.type} has no field ${at.text}${hint}`)
}

function call({ at, target, args }: ExpressionOf<'call'>, names: SymbolTable): Compiled {
  const qualified = target && staticName(target, at, names)
  const owner = qualified ? (names.self ?? NO_TARGET) : target ? compile(target, names) : names.self
  if (!owner) throw errorAt(at, `call ${at.text} on a variable, as in message.contains("text")`)
  const methods = [...(qualified ? STATIC_METHODS : []), ...(METHODS[owner.type] ?? [])]
  const name = qualified ?? at.text
  const overloads = methods.filter((method) => method.name === name)
  if (overloads.length === 0) {
    const problem = qualified ? `${name} is not supported` : `${owner.type} has no supported method ${name}`
    throw errorAt(at, problem + suggest(name, namesOf(methods)))
  }
  const values = args.map((arg, index) =>
    overloads[0]?.parameters[index] === 'regex' ? regex(arg) : compile(arg, names),
  )
  const method = overloads.find(
    ({ parameters }) =>
      parameters.length === values.length &&
      values.every(({ type }, at) => isAssignable(type, parameters[at] as JavaType)),
  )
  if (!method) {
    const signatures = overloads.map(({ parameters }) => `(${parameters.join(', ')})`).join(' or ')
    throw errorAt(at, `${name} takes ${signatures}, not (${values.map(({ type }) => type).join(', ')})`)
  }
  return invoke(
    method,
    owner,
    values.map((value, index) => argument(value, method.parameters[index] as JavaType)),
  )
}

const namesOf = (methods: readonly Method[]): string[] => methods.map(({ name }) => name)

function argument({ type, run }: Compiled, parameter: JavaType): Compiled['run'] {
  if (parameter !== 'Object') return (frame) => run(frame) ?? javaThrow()
  // A Level or Class is a string at run time, so it is wrapped in an array to keep it from equalling a String.
  return type === 'Level' || type === 'Class' ? (frame) => [run(frame)] : run
}

function invoke(
  { returns: type, call }: Method,
  { run: target }: Compiled,
  [first, second]: Compiled['run'][],
): Compiled {
  if (!first) return { type, run: (frame) => call(target(frame) ?? javaThrow()) }
  if (!second) return { type, run: (frame) => call(target(frame) ?? javaThrow(), first(frame)) }
  return { type, run: (frame) => call(target(frame) ?? javaThrow(), first(frame), second(frame)) }
}

/** Compiles a regular expression argument. It must be a literal, so that a client's text is never run as a pattern. */
function regex({ kind, at }: Expression): Compiled {
  if (kind !== 'literal' || at.kind !== 'string')
    throw errorAt(at, 'write the regular expression as one string literal')
  const source = unquote(at)
  try {
    return constant('regex', javaRegExp(source, { whole: true }))
  } catch (error) {
    throw error instanceof TlslogdError ? errorAt(at, error.message) : error
  }
}

function element(node: ExpressionOf<'index'>, names: SymbolTable): Compiled {
  const array = compile(node.target, names)
  const type = ELEMENTS[array.type]
  if (!type) throw errorAt(node.at, `${array.type} is no array${array.type === 'Map' ? '; use get("key")' : ''}`)
  const index = compileAs('int', node.index, names)
  return {
    type,
    run(frame) {
      const value = ((array.run(frame) ?? javaThrow()) as readonly unknown[])[index(frame) as number]
      return value === undefined ? javaThrow() : value
    },
  }
}

function choice(node: ExpressionOf<'choice'>, names: SymbolTable): Compiled {
  const test = compileAs('boolean', node.test, names)
  const [yes, no] = [compile(node.yes, names), compile(node.no, names)]
  const type = isAssignable(yes.type, no.type) ? no.type : yes.type
  if (!isAssignable(no.type, type)) throw errorAt(node.at, `one side gives ${yes.type} and the other ${no.type}`)
  return { type, run: (frame) => (test(frame) ? yes.run(frame) : no.run(frame)) }
}

function literal(token: Token): Compiled {
  if (token.kind === 'string') return constant('String', unquote(token))
  if (token.kind === 'number') return numberLiteral(token)
  if (token.kind === 'name')
    return token.text === 'null' ? constant('null', null) : constant('boolean', token.text === 'true')
  const text = unquote(token)
  if (text.length !== 1) throw errorAt(token, 'single quotes hold one character; put a string in double quotes')
  return constant('char', text.charCodeAt(0))
}

function numberLiteral(token: Token): Compiled {
  const text = token.text.replaceAll('_', '').toLowerCase()
  const [, digits, suffix] = /^(0x[\da-f]+|0[0-7]*|[1-9]\d*)(l?)$/.exec(text) ?? []
  if (digits === undefined) {
    if (/^(?=.*[.ed])(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?d?$/.test(text))
      return constant('double', Number.parseFloat(text))
    throw errorAt(token, 'this is no int, long or double; write a number as 42, 42L or 4.2')
  }
  const value = Number(digits.replace(/^0(?=\d)/, '0o'))
  if (!Number.isSafeInteger(value)) throw errorAt(token, 'numbers are exact only up to 2^53; use a smaller one')
  if (!suffix && value >= 2 ** 31) throw errorAt(token, `this is too large for an int; write ${token.text}L`)
  return constant(suffix ? 'long' : 'int', value)
}
