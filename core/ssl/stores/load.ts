// Reads key stores and trust stores in PKCS#12, JKS, JCEKS, PEM and PKCS#7. Start at `loadKeyStore`; open.ts detects
// the format and calls its reader.
import type { KeyObject, X509Certificate } from 'node:crypto'
import { TlslogdError } from '../../errors.js'
import { suggest } from '../../text/nearest.js'
import type { StoreOptions } from '../options.js'
import type { KeyEntry, StoreType } from './contents.js'
import { type OpenStore, openForCertificates, openStore, withFormatErrors } from './open.js'
import { DEFAULT_PASSWORD, rejectStraySpaces, type StoreEnvironment, withPassword } from './password.js'
import { chainFrom, uniqueCertificates } from './x509.js'

interface Store {
  readonly type: StoreType
  readonly path: string
  /** Every file that was read, for watching. */
  readonly files: string[]
  /** Whether `changeit` opened it. */
  readonly defaultPassword: boolean
}

export interface KeyStore extends Store {
  /** The files that hold the key or its password. */
  readonly secretFiles: string[]
  readonly alias: string | undefined
  readonly key: KeyObject
  /** The key's own certificate comes first. */
  readonly chain: X509Certificate[]
}

export interface TrustStore extends Store {
  readonly certificates: X509Certificate[]
}

const MISSING_KEY_FIXES: Partial<Record<StoreType, string>> = {
  PEM: 'append the key, or name its file as keyLocation',
  PKCS7: 'a PKCS#7 file never does, so name the file of the key as keyLocation',
}

const wrongContent = (text: string) => new TlslogdError('E_STORE_CONTENT', text)

export function loadKeyStore(options: StoreOptions, env: StoreEnvironment): KeyStore {
  const store = openStore(options, env, 'key store')
  const { keyLocation } = options
  const holder =
    keyLocation === undefined ? store : openStore({ location: keyLocation, password: store.password }, env, 'key file')
  const entry = chooseKey(holder, options.alias)
  const { value: key, password } = unlock(holder, entry, options.keyPassword, env)
  const related = holder === store ? entry.related : store.trusted.map(({ certificate }) => certificate)
  return {
    type: store.type,
    path: store.path,
    files: [...new Set([store.path, holder.path, ...store.passwordFiles])],
    secretFiles: [holder.path, ...store.passwordFiles],
    defaultPassword: openedByDefault(store) || (entry.encrypted && password === DEFAULT_PASSWORD),
    alias: entry.alias,
    key,
    chain: chainOf(key, store, holder === store ? entry.certificate : undefined, related),
  }
}

export function loadTrustStore(options: StoreOptions, env: StoreEnvironment): TrustStore {
  const store = openForCertificates(options, env, 'trust store')
  // Java also trusts the certificate of each key in the store, so that one file can serve as both stores.
  const certificates = uniqueCertificates(
    [...store.trusted, ...store.keys].flatMap(({ certificate }) => certificate ?? []),
  )
  if (certificates.length === 0) {
    throw wrongContent(`${store.title} holds no certificate; add that of the CA whose peers are to be trusted`)
  }
  const { type, path, passwordFiles } = store
  return { type, path, files: [path, ...passwordFiles], defaultPassword: openedByDefault(store), certificates }
}

const openedByDefault = (store: OpenStore): boolean => store.passwordChecked && store.password === DEFAULT_PASSWORD

function chooseKey({ keys, title, type }: OpenStore, wanted: string | undefined): KeyEntry {
  const [first] = keys
  if (!first) {
    const fix = MISSING_KEY_FIXES[type] ?? 'is it the trust store?'
    throw wrongContent(`${title} holds no private key; ${fix}`)
  }
  const aliases = keys.flatMap(({ alias }) => alias ?? [])
  if (wanted === undefined || aliases.length === 0) {
    if (keys.length === 1) return first
    const fix = aliases.length > 0 ? `set alias to one of ${aliases.join(', ')}` : 'keep only one'
    throw wrongContent(`${title} holds ${keys.length} private keys; ${fix}`)
  }
  // keytool writes aliases in lower case, whatever was typed.
  const entry = keys.find(({ alias }) => alias?.toLowerCase() === wanted.toLowerCase())
  if (!entry) throw wrongContent(`${title} holds no private key with the alias ${wanted}${suggest(wanted, aliases)}`)
  return entry
}

function unlock(store: OpenStore, entry: KeyEntry, keyPassword: string | undefined, env: StoreEnvironment) {
  const attempt = (password: string) => withFormatErrors(store.title, () => entry.unlock(password))
  const subject = `the private key in ${store.title}`
  const password = keyPassword ?? store.password
  if (password === undefined || !store.passwordChecked) return withPassword(subject, password, env, attempt)
  const value = attempt(password)
  if (value) return { value, password }
  rejectStraySpaces(subject, password, attempt)
  const fix = keyPassword === undefined ? 'the key has a password of its own: set keyPassword' : 'correct keyPassword'
  throw new TlslogdError('E_STORE_PASSWORD', `wrong password for ${subject}; ${fix}`)
}

function chainOf(
  key: KeyObject,
  { type, title }: OpenStore,
  named: X509Certificate | undefined,
  related: readonly X509Certificate[],
): X509Certificate[] {
  const leaf = [named, ...related].find((certificate) => certificate?.checkPrivateKey(key))
  if (!leaf) throw wrongContent(`${title} holds no certificate for its private key; add the one issued for that key`)
  const chain = chainFrom(leaf, related)
  // PKCS#12 pools the certificates of all entries. In other formats every certificate belongs to this key, so one that
  // does not fit the chain is kept for the audit to report.
  return type === 'PKCS12' ? chain : uniqueCertificates([...chain, ...related])
}
