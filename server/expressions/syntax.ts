import type { Token } from './tokens.js'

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
