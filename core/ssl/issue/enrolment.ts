// Certificates for keys that never leave the application's machine. `makeRequest` and `makeStore` run on that machine,
// and `signRequest` runs in the CA's folder.
import type { X509Certificate } from 'node:crypto'
import path from 'node:path'
import { TlslogdError } from '../../errors.js'
import { describeCertificate } from '../certificate.js'
import { loadKeyStore } from '../stores/load.js'
import { openStore } from '../stores/open.js'
import { configuredPassword } from '../stores/password.js'
import { chainFrom, isIssuedBy, isSameKey } from '../stores/x509.js'
import { type IssueOptions, type IssueResult, issue, loadableByJava, openExisting, randomPassword } from './folder.js'
import {
  certificatesIn,
  changeFolder,
  checkClientName,
  FILE,
  type FolderOptions,
  folderHolds,
  keyText,
  passwordFileOf,
  publicTrustFiles,
  readAuthority,
  readCrl,
  readIssued,
  refuseOverwrite,
} from './layout.js'
import { keyStoreBytes } from './pkcs12.js'
import { newKey, normalizeHosts, signingRequest } from './sign.js'
import { requestedKey } from './signing-request.js'

interface EnrolmentOptions extends IssueOptions {
  readonly name: string
  readonly force?: boolean | undefined
}

/** Writes `NAME.key` and `NAME.csr`, and returns their paths. */
export function makeRequest({ dir, name, keyType, force }: EnrolmentOptions): string[] {
  checkClientName(name)
  const key = newKey(keyType)
  return changeFolder(dir, { keepAccess: true }, () => {
    const files = { [`${name}.key`]: keyText({ key }), [`${name}.csr`]: signingRequest(name, key) }
    const advice = 'to renew, have the same request signed again, or use --force to replace the key'
    if (!force) refuseOverwrite(dir, Object.keys(files), advice)
    return files
  })
}

/** Writes `NAME.crt` for the key of the request in `file`. Signing a name's current key again renews it. */
export function signRequest(options: EnrolmentOptions & { readonly file: string }): IssueResult {
  const { dir, name, file, force } = options
  checkClientName(name)
  const authority = readAuthority(options)
  const key = requestedKey(file)
  const hosts = normalizeHosts(options.hosts ?? [])
  const { certificate } = issue({ role: 'client', commonName: name, hosts, key }, options, authority)
  const files = changeFolder(dir, { keepAccess: true }, () => {
    const issued = readIssued(dir, authority)
    const revoked = new Set(readCrl(dir, authority).revoked.map(({ serial }) => serial))
    const ofKey = issued.filter(({ publicKey }) => isSameKey(publicKey, key)).map(describeCertificate)
    if (ofKey.some(({ serial }) => revoked.has(serial))) {
      throw refusal(`the key in ${file} is revoked; make a new one with tlslogd certs request ${name} --force`)
    }
    const current = issued.findLast((each) => describeCertificate(each).cn === name)
    const isRenewal = current !== undefined && isSameKey(current.publicKey, key)
    if (!force && !isRenewal) {
      if (current) throw refusal(`${name} has a certificate for another key; use --force to give it this key`)
      if (ofKey[0]) throw refusal(`the key in ${file} belongs to ${ofKey[0].cn}; use --force to give it this name too`)
      refuseOverwrite(dir, [`${name}.crt`], 'use --force to replace it')
    }
    // The files that `certs client` made would pair the name with its former key, and `certs renew` would reissue them.
    const formerFiles = current && !isRenewal && holdsKeyOf(current, options) ? ['key', 'p12', 'password'] : []
    return {
      [FILE.issued]: [...issued, certificate].join(''),
      [`${name}.crt`]: certificate.toString(),
      ...Object.fromEntries(formerFiles.map((extension) => [`${name}.${extension}`, undefined])),
    }
  })
  return { files, certificate: describeCertificate(certificate), passwordFile: undefined }
}

/** Writes `NAME.p12` and `ca.p12` from `NAME.key`, `NAME.crt` and `ca.crt`. */
export function makeStore(options: FolderOptions & { readonly name: string }): IssueResult {
  const { dir, name, askPassword } = options
  checkClientName(name)
  const missing = [`${name}.key`, `${name}.crt`, FILE.caCertificate].filter((file) => !folderHolds(dir, file))
  if (missing.length > 0) {
    const fix = `run this where certs request made ${name}.key, with ${name}.crt and ${FILE.caCertificate} copied from the CA`
    throw refusal(`${dir} lacks ${missing.join(', ')}; ${fix}`)
  }
  const [location, keyLocation] = [path.resolve(dir, `${name}.crt`), path.resolve(dir, `${name}.key`)]
  const { key, chain: given } = loadKeyStore({ location, keyLocation }, { searchPath: [], askPassword })
  const authorities = certificatesIn(dir, FILE.caCertificate)
  const leaf = given[0] as X509Certificate
  const [, ...issuers] = chainFrom(leaf, [...given, ...authorities])
  if (![leaf, ...issuers].some((link) => authorities.some((authority) => isIssuedBy(link, authority)))) {
    throw refusal(`${name}.crt was not issued by the CA in ${FILE.caCertificate}; copy both from the CA again`)
  }
  const certificate = describeCertificate(leaf)
  if (certificate.notAfter < Date.now()) throw refusal(`${name}.crt has expired; have ${name}.csr signed again`)
  const known = storePassword(options)
  const password = loadableByJava(known ?? randomPassword())
  const files = changeFolder(dir, { keepAccess: true }, () => ({
    ...(known === undefined && { [`${name}.password`]: password }),
    [`${name}.p12`]: keyStoreBytes(name, key, [leaf, ...issuers], password),
    ...publicTrustFiles(...authorities),
  }))
  return { files, certificate, passwordFile: options.password === undefined ? passwordFileOf(dir, name) : undefined }
}

const refusal = (text: string) => new TlslogdError('E_CERTS', text)

function holdsKeyOf(certificate: X509Certificate, { dir, name }: EnrolmentOptions): boolean {
  if (!folderHolds(dir, `${name}.key`)) return false
  const [entry] = openStore({ location: path.resolve(dir, `${name}.key`) }, { searchPath: [] }, 'key file').keys
  const key = entry?.unlock('')
  return key !== undefined && certificate.checkPrivateKey(key)
}

/** A store that is replaced keeps its password. Undefined if a new store needs a new password. */
function storePassword(options: FolderOptions & { readonly name: string }): string | undefined {
  const { dir, name, password } = options
  if (folderHolds(dir, `${name}.p12`)) return openExisting(options, name).password
  const passwordFile = folderHolds(dir, `${name}.password`) ? path.resolve(dir, `${name}.password`) : undefined
  return configuredPassword({ password, passwordFile }, { searchPath: [] }).password
}
