// Finds a store, tells its format from its content, and reads its entries.
import { TlslogdError } from '../../errors.js'
import type { StoreOptions } from '../options.js'
import { parseCertificate, type StoreContents, UnsupportedKey } from './contents.js'
import { childrenOf, type DerValue, MalformedError, OID, oidAndValue, readStructure, TAG } from './der.js'
import { javaStoreType, readJavaStore } from './jks.js'
import { locate, readLocated } from './locate.js'
import { configuredPassword, type StoreEnvironment, withPassword } from './password.js'
import { isPem, isPkcs7, readPem, readPkcs7 } from './pem.js'
import { readPkcs12 } from './pkcs12.js'

export interface OpenStore extends StoreContents {
  readonly path: string
  /** For messages: `the key store /etc/tlslogd/server.p12`. */
  readonly title: string
  readonly passwordFiles: string[]
  /** The password that opened the store, or else the configured one, if any. */
  readonly password: string | undefined
}

type StoreReader = (bytes: Buffer, password: string) => StoreContents | undefined

export const openStore = (options: StoreOptions, env: StoreEnvironment, what: string): OpenStore =>
  openWith(readStore, options, env, what)

/** As in Java, the certificates of a JKS or JCEKS store need no password. One that is given must be right. */
export function openForCertificates(options: StoreOptions, env: StoreEnvironment, what: string): OpenStore {
  const hasPassword = Boolean(options.password) || options.passwordFile !== undefined
  return openWith(hasPassword ? readStore : readWithoutPassword, options, env, what)
}

function openWith(read: StoreReader, options: StoreOptions, env: StoreEnvironment, what: string): OpenStore {
  const path = locate(options.location, env.searchPath, what)
  const title = `the ${what} ${path}`
  const bytes = readLocated(path, what)
  const configured = configuredPassword(options, env)
  const { value, password } = withPassword(title, configured.password, env, (candidate) =>
    withFormatErrors(title, () => read(bytes, candidate)),
  )
  return {
    ...value,
    path,
    title,
    passwordFiles: configured.files,
    password: value.passwordChecked ? password : configured.password,
  }
}

/** A store that is sound, but in a format that only Bouncy Castle reads. */
class ForeignStore extends MalformedError {
  override readonly message = 'it is a BCFKS store of Bouncy Castle'
  readonly fix =
    'convert it: keytool -importkeystore -srckeystore FILE -srcstoretype BCFKS -destkeystore store.p12 ' +
    '-deststoretype PKCS12 -providerpath bc-fips.jar -providerclass org.bouncycastle.jcajce.provider.BouncyCastleFipsProvider'
}

/** Runs `read`, and turns a `MalformedError` into an `E_STORE_FORMAT` error that names the file. */
export function withFormatErrors<Value>(title: string, read: () => Value): Value {
  try {
    return read()
  } catch (cause) {
    if (cause instanceof UnsupportedKey) {
      const fix = 'upgrade Node, or use an EC or RSA key'
      throw new TlslogdError('E_STORE_CONTENT', `cannot use ${title}: ${cause.message}; ${fix}`, { cause })
    }
    if (!(cause instanceof MalformedError)) throw cause
    const fix =
      cause instanceof ForeignStore ? cause.fix : 'copy it again as binary, or export it anew as PKCS#12 or PEM'
    throw new TlslogdError('E_STORE_FORMAT', `cannot read ${title}: ${cause.message}; ${fix}`, { cause })
  }
}

function readWithoutPassword(bytes: Buffer, password: string): StoreContents | undefined {
  const javaType = javaStoreType(bytes)
  return readStore(bytes, password) ?? (javaType && readJavaStore(javaType, bytes))
}

function readStore(bytes: Buffer, password: string): StoreContents | undefined {
  const javaType = javaStoreType(bytes)
  if (javaType) return readJavaStore(javaType, bytes, password)
  if (isPem(bytes)) return readPem(bytes)
  if (bytes[0] !== TAG.sequence) {
    throw new MalformedError(
      bytes.length === 0 ? 'it is empty' : 'it is not PKCS#12, JKS, JCEKS, PKCS#7, PEM or a DER certificate',
    )
  }
  const [first] = readStructure(bytes)
  if (first?.tag === TAG.integer) return readPkcs12(bytes, password)
  if (isBcfksContent(first)) throw new ForeignStore()
  const [type, certificates] = isPkcs7(bytes)
    ? (['PKCS7', readPkcs7(bytes)] as const)
    : (['PEM', [parseCertificate(bytes)]] as const)
  const trusted = certificates.map((certificate) => ({ alias: undefined, certificate }))
  return { type, passwordChecked: false, keys: [], trusted }
}

/** A BCFKS store begins with its encrypted entries, whose first field is the PBES2 algorithm identifier. */
function isBcfksContent(first: DerValue | undefined): boolean {
  const [cipher] = first?.tag === TAG.sequence ? childrenOf(first) : []
  return cipher?.tag === TAG.sequence && oidAndValue(cipher).oid === OID.pbes2
}
