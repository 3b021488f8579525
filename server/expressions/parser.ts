import { errorAt, type Token, tokenize } from './tokens.js'

/** `at` is where an error points. For a name, member, call or operator, its text is that name or operator. */
export type Expression = { readonly at: Token } & (
  | { readonly kind: 'literal' }
  | { readonly kind: 'name' }
  | { readonly kind: 'field'; readonly target: Expression }
  | { readonly kind: 'call'; readonly target: Expression | undefined; readonly args: readonly Expression[] }
  | { readonly kind: 'index'; readonly target: Expression; readonly index: Expression }
  | { readonly kind: 'unary'; readonly operand: Expression }
  | { readonly kind: 'binary'; readonly left: Expression; readonly right: Expression }
  | { readonly kind: 'choice'; readonly test: Expression; readonly yes: Expression; readonly no: Expression }
  | { readonly kind: 'cast' | 'instanceof'; readonly operand: Expression; readonly className: string }
)

export type Statement = { readonly at: Token } & (
  | { readonly kind: 'block'; readonly body: readonly Statement[] }
  | { readonly kind: 'return'; readonly value: Expression }
  | { readonly kind: 'if'; readonly test: Expression; readonly yes: Statement; readonly no: Statement | undefined }
  | { readonly kind: 'declare'; readonly className: string; readonly value: Expression }
  | { readonly kind: 'assign'; readonly value: Expression }
)

export type ExpressionOf<Kind> = Expression & { readonly kind: Kind }

/** `a.b.c` as text, if the expression is nothing but that. */
export function dottedName(expression: Expression): string | undefined {
  const parts: string[] = []
  let rest = expression
  for (; rest.kind === 'field'; rest = rest.target) parts.push(rest.at.text)
  return rest.kind === 'name' ? [rest.at.text, ...parts.reverse()].join('.') : undefined
}

const MAX_DEPTH = 200

const PRECEDENCE = new Map(
  ['||', '&&', '|', '^', '&', '== !=', '< <= > >= instanceof', '+ -', '* / %'].flatMap((operators, rank) =>
    operators.split(' ').map((operator) => [operator, rank] as const),
  ),
)
const CONSTANTS = new Set(['true', 'false', 'null'])
const PRIMITIVES = new Set(['boolean', 'char', 'int', 'long', 'double'])
const UNSUPPORTED = new Set('new for while do switch try throw synchronized this ++ -- << >> >>> ~'.split(' '))

/** Reads one Java expression, or a body of statements with a `return` in it. Imports are resolved in the tree. */
export const parse = (source: string): Statement => new Parser(tokenize(source)).program()

class Parser {
  readonly #tokens: readonly Token[]
  readonly #imports = new Map<string, string>()
  #position = 0
  #depth = 0

  constructor(tokens: readonly Token[]) {
    this.#tokens = tokens
  }

  program(): Statement {
    while (this.#accept('import')) {
      const name = this.#className()
      this.#imports.set(name.slice(name.lastIndexOf('.') + 1), name)
      this.#expect(';')
    }
    const at = this.#peek()
    if (this.#tokens.some(({ text }) => text === 'return')) return { kind: 'block', at, body: this.#statements('') }
    const value = this.#expression()
    this.#accept(';')
    if (this.#peek().kind !== 'end') throw this.#unexpected('an operator such as &&')
    return { kind: 'return', at, value }
  }

  #statements(closer: '}' | ''): Statement[] {
    const body: Statement[] = []
    while (this.#peek().text !== closer && this.#peek().kind !== 'end') {
      if (!this.#accept(';')) body.push(this.#nested(() => this.#statement()))
    }
    this.#expect(closer)
    return body
  }

  #statement(): Statement {
    const at = this.#peek()
    if (this.#accept('{')) return { kind: 'block', at, body: this.#statements('}') }
    if (this.#accept('return')) return { kind: 'return', at, value: this.#expressionUpTo(';') }
    if (this.#accept('if')) {
      this.#expect('(')
      const test = this.#expressionUpTo(')')
      const branch = () => this.#nested(() => this.#statement())
      return { kind: 'if', at, test, yes: branch(), no: this.#accept('else') ? branch() : undefined }
    }
    this.#accept('final')
    const afterType = this.#afterClassName(0)
    const declares = afterType > 0 && this.#peek(afterType).kind === 'name'
    if (!declares && this.#peek(1).text !== '=') throw this.#unexpected('if, return or a variable with its value')
    const className = declares ? this.#className() : undefined
    const name = this.#name()
    this.#expect('=')
    const value = this.#expressionUpTo(';')
    return className ? { kind: 'declare', at: name, className, value } : { kind: 'assign', at: name, value }
  }

  #expressionUpTo(closer: string): Expression {
    const expression = this.#expression()
    this.#expect(closer)
    return expression
  }

  #expression(): Expression {
    return this.#nested(() => {
      const test = this.#binary(0)
      const at = this.#accept('?')
      return at ? { kind: 'choice', at, test, yes: this.#expressionUpTo(':'), no: this.#expression() } : test
    })
  }

  #binary(lowestRank: number): Expression {
    let left = this.#unary()
    for (;;) {
      const rank = PRECEDENCE.get(this.#peek().text)
      if (rank === undefined || rank < lowestRank) return left
      const at = this.#take()
      left =
        at.text === 'instanceof'
          ? { kind: 'instanceof', at: this.#peek(), operand: left, className: this.#className() }
          : { kind: 'binary', at, left, right: this.#binary(rank + 1) }
    }
  }

  #unary(): Expression {
    const operand = () => this.#nested(() => this.#unary())
    const operator = this.#accept('!') ?? this.#accept('-') ?? this.#accept('+')
    if (operator) return { kind: 'unary', at: operator, operand: operand() }
    if (!this.#atCast()) return this.#members(this.#primary())
    this.#expect('(')
    const at = this.#peek()
    const className = this.#className()
    this.#expect(')')
    return { kind: 'cast', at, className, operand: operand() }
  }

  /** Java's own rule: `(name)` is a cast if an operand follows, and a sign starts one only after a primitive type. */
  #atCast(): boolean {
    const closer = this.#peek().text === '(' ? this.#afterClassName(1) : 1
    if (closer === 1 || this.#peek(closer).text !== ')') return false
    const { kind, text } = this.#peek(closer + 1)
    if (PRIMITIVES.has(this.#peek(1).text)) return true
    return kind === 'symbol' ? text === '(' || text === '!' : kind !== 'end' && text !== 'instanceof'
  }

  #primary(): Expression {
    if (this.#accept('(')) return this.#expressionUpTo(')')
    const { kind, text } = this.#peek()
    if (kind === 'symbol' || kind === 'end' || UNSUPPORTED.has(text)) throw this.#unexpected('a value')
    if (kind !== 'name' || CONSTANTS.has(text)) return { kind: 'literal', at: this.#take() }
    if (this.#peek(this.#afterClassName(0)).text === '.') return this.#classTest()
    const at = this.#take()
    return this.#accept('(') ? { kind: 'call', at, target: undefined, args: this.#arguments() } : { kind: 'name', at }
  }

  /** Parses `SomeException.class.isInstance(x)` as an `instanceof` test. */
  #classTest(): Expression {
    const at = this.#peek()
    const className = this.#className()
    this.#expect('.')
    if (!this.#accept('class')) throw this.#unexpected('a name')
    for (const text of ['.', 'isInstance', '(']) this.#expect(text)
    return { kind: 'instanceof', at, className, operand: this.#expressionUpTo(')') }
  }

  #members(start: Expression): Expression {
    for (let target = start; ; ) {
      const bracket = this.#accept('[')
      if (bracket) target = { kind: 'index', at: bracket, target, index: this.#expressionUpTo(']') }
      else if (this.#accept('.')) {
        const at = this.#name()
        target = this.#accept('(')
          ? { kind: 'call', at, target, args: this.#arguments() }
          : { kind: 'field', at, target }
      } else return target
    }
  }

  #arguments(): Expression[] {
    if (this.#accept(')')) return []
    const args = [this.#expression()]
    while (this.#accept(',')) args.push(this.#expression())
    this.#expect(')')
    return args
  }

  /** Returns the lookahead offset just past the dotted name at offset `ahead`, or `ahead` if no name is there. */
  #afterClassName(ahead: number): number {
    const isName = ({ kind, text }: Token) => kind === 'name' && text !== 'class' && !UNSUPPORTED.has(text)
    if (!isName(this.#peek(ahead))) return ahead
    let end = ahead + 1
    while (this.#peek(end).text === '.' && isName(this.#peek(end + 1))) end += 2
    return end
  }

  #className(): string {
    const length = this.#afterClassName(0)
    if (length === 0) throw this.#unexpected('the name of a class')
    const name = Array.from({ length }, () => this.#take().text).join('')
    return this.#imports.get(name) ?? name
  }

  #name(): Token {
    if (this.#peek().kind !== 'name') throw this.#unexpected('a name')
    return this.#take()
  }

  #nested<T>(read: () => T): T {
    if (++this.#depth > MAX_DEPTH) throw errorAt(this.#peek(), 'it nests too deeply; simplify it')
    const result = read()
    this.#depth--
    return result
  }

  #peek(ahead = 0): Token {
    return this.#tokens[Math.min(this.#position + ahead, this.#tokens.length - 1)] as Token
  }

  #take(): Token {
    const token = this.#peek()
    this.#position++
    return token
  }

  #accept(text: string): Token | undefined {
    return this.#peek().text === text ? this.#take() : undefined
  }

  #expect(text: string): void {
    if (!this.#accept(text)) throw this.#unexpected(`"${text}"`)
  }

  #unexpected(wanted: string): Error {
    const token = this.#peek()
    if (UNSUPPORTED.has(token.text)) {
      return errorAt(
        token,
        `${token.text} is outside the supported subset of Java; rewrite it, or use a plug-in filter`,
      )
    }
    return errorAt(token, `expected ${wanted}${token.text === '=' ? '; did you mean ==?' : ''}`)
  }
}
