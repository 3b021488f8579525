import { refusal, type Token, unquote } from './tokens.js'
import { constant, type Typed } from './types.js'

export function literal(token: Token): Typed {
  if (token.kind === 'string') return constant('String', unquote(token))
  if (token.kind === 'number') return numberLiteral(token)
  if (token.kind === 'name')
    return token.text === 'null' ? constant('null', null) : constant('boolean', token.text === 'true')
  const text = unquote(token)
  if (text.length !== 1) throw refusal(token, 'single quotes hold one character; put a string in double quotes')
  return constant('char', text.charCodeAt(0))
}

function numberLiteral(token: Token): Typed {
  const text = token.text.replaceAll('_', '').toLowerCase()
  const [, digits, suffix] = /^(0x[\da-f]+|0[0-7]*|[1-9]\d*)(l?)$/.exec(text) ?? []
  if (digits === undefined) {
    if (/^(?=.*[.ed])(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?d?$/.test(text))
      return constant('double', Number.parseFloat(text))
    throw refusal(token, 'this is no int, long or double; write a number as 42, 42L or 4.2')
  }
  const value = Number(digits.replace(/^0(?=\d)/, '0o'))
  if (!Number.isSafeInteger(value)) throw refusal(token, 'numbers are exact only up to 2^53; use a smaller one')
  if (!suffix && value >= 2 ** 31) throw refusal(token, `this is too large for an int; write ${token.text}L`)
  return constant(suffix ? 'long' : 'int', value)
}
