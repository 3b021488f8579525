import { createRequire } from 'node:module'
import { TlslogdError } from '../../core/errors.js'

const require = createRequire(import.meta.url)

/** The path of an optional peer dependency. `neededBy` names the component; `install` is what to give to npm. */
export function resolveOptional(name: string, neededBy: string, install = name): string {
  try {
    return require.resolve(name)
  } catch {
    throw new TlslogdError('E_CONFIG', `${neededBy} needs the package ${name}; run: npm install ${install}`)
  }
}

export const requireOptional = <Module>(name: string, neededBy: string, install = name): Module =>
  require(resolveOptional(name, neededBy, install))
