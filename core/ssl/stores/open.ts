// Finds a store, tells its format from its content, and reads its entries.
import { TlslogdError } from '../../errors.js'
import type { StoreOptions } from '../options.js'
import { parseCertificate, type StoreContents } from './contents.js'
import { readStructure, TAG, Unreadable } from './der.js'
import { javaStoreType, readJavaStore } from './jks.js'
import { locate, readLocated } from './locate.js'
import { configuredPassword, type StoreEnvironment, withPassword } from './password.js'
import { isPem, readPem } from './pem.js'
import { readPkcs12 } from './pkcs12.js'

export interface OpenStore extends StoreContents {
  readonly path: string
  /** For messages: `the key store /etc/tlslogd/server.p12`. */
  readonly title: string
  readonly passwordFiles: string[]
  /** The password that opened the store, or else the configured one, if any. */
  readonly password: string | undefined
}

export function openStore(options: StoreOptions, env: StoreEnvironment, what: string): OpenStore {
  const path = locate(options.location, env.searchPath, what)
  const title = `the ${what} ${path}`
  const bytes = readLocated(path, what)
  const configured = configuredPassword(options, env)
  const { value, password } = withPassword(title, configured.password, env, (candidate) =>
    reading(title, () => readStore(bytes, candidate)),
  )
  return {
    ...value,
    path,
    title,
    passwordFiles: configured.files,
    password: value.passwordChecked ? password : configured.password,
  }
}

/** Names the file in whatever `read` finds wrong with its bytes. */
export function reading<Value>(title: string, read: () => Value): Value {
  try {
    return read()
  } catch (cause) {
    if (!(cause instanceof Unreadable)) throw cause
    const fix = 'copy it again as binary, or export it anew as PKCS#12 or PEM'
    throw new TlslogdError('E_STORE_FORMAT', `cannot read ${title}: ${cause.message}; ${fix}`, { cause })
  }
}

function readStore(bytes: Buffer, password: string): StoreContents | undefined {
  const javaType = javaStoreType(bytes)
  if (javaType) return readJavaStore(javaType, bytes, password)
  if (isPem(bytes)) return readPem(bytes)
  if (bytes[0] !== TAG.sequence) {
    throw new Unreadable(bytes.length === 0 ? 'it is empty' : 'it is not PKCS#12, JKS, JCEKS, PEM or a DER certificate')
  }
  if (readStructure(bytes)[0]?.tag === TAG.integer) return readPkcs12(bytes, password)
  const trusted = [{ alias: undefined, certificate: parseCertificate(bytes) }]
  return { type: 'PEM', passwordChecked: false, keys: [], trusted }
}
