import { TlslogdError } from '../../core/errors.js'
import type { Lookup } from '../settings/variables.js'
import { compileProgram } from './program.js'
import type { Values } from './types.js'

/** Decides an `<if condition="…">`, or throws E_EXPRESSION. */
export function evaluateCondition(source: string, variable: Lookup, systemProperty: Lookup = () => undefined): boolean {
  const test = compileProgram<Values['Configuration']>(source, {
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
