// Where a store's password comes from: the configuration, a file, the default, or a person.
import { TlslogdError } from '../../errors.js'
import type { StoreOptions } from '../options.js'
import { decodeTextFile, locate, readLocated } from './locate.js'

export const DEFAULT_PASSWORD = 'changeit'

export interface StoreEnvironment {
  /** The folders in which `classpath:` and bare names are looked up. */
  readonly searchPath: readonly string[]
  /** Asked only when no password is configured and `changeit` fails. */
  readonly askPassword?: ((question: string) => string | undefined) | undefined
}

interface ConfiguredPassword {
  readonly password: string | undefined
  /** The file that it came from, if any. */
  readonly files: string[]
}

export function configuredPassword(
  { password, passwordFile }: Pick<StoreOptions, 'password' | 'passwordFile'>,
  { searchPath }: StoreEnvironment,
): ConfiguredPassword {
  if (password !== undefined || passwordFile === undefined) return { password, files: [] }
  const file = locate(passwordFile, searchPath, 'password file')
  const [firstLine] = decodeTextFile(readLocated(file, 'password file')).split(/[\r\n]/, 1)
  return { password: firstLine, files: [file] }
}

/** Runs `attempt`, which returns undefined for a wrong password, with each password that may apply to `subject`. */
export function withPassword<Value>(
  subject: string,
  configured: string | undefined,
  env: StoreEnvironment,
  attempt: (password: string) => Value | undefined,
): { value: Value; password: string } {
  let supplied = configured !== undefined
  function* candidates(): Generator<string> {
    if (configured !== undefined) return yield configured
    yield* [DEFAULT_PASSWORD, '']
    const typed = env.askPassword?.(`Password for ${subject}: `)
    supplied = typed !== undefined
    if (typed !== undefined) yield typed
  }
  for (const password of candidates()) {
    const value = attempt(password)
    if (value !== undefined) return { value, password }
  }
  if (configured !== undefined) rejectStraySpaces(subject, configured, attempt)
  throw new TlslogdError(
    'E_STORE_PASSWORD',
    supplied
      ? `wrong password for ${subject}; ${fixFor(configured)}`
      : `${subject} needs a password, and the default does not open it; give the password or a password file`,
  )
}

function fixFor(wrong: string | undefined): string {
  if (wrong === '') return 'it is empty: give it, on the first line if it is in a file'
  if (wrong?.includes('\ufffd')) return 'it is in a legacy code page: save it as UTF-8'
  return 'correct it, or restore the file if it was altered'
}

/** Throws if the password would be right once trimmed. It is never trimmed silently, as spaces may be part of it. */
export function rejectStraySpaces(subject: string, password: string, attempt: (password: string) => unknown): void {
  if (password === password.trim() || attempt(password.trim()) === undefined) return
  const text = `the password for ${subject} has stray spaces before or after it; remove them`
  throw new TlslogdError('E_STORE_PASSWORD', text)
}
