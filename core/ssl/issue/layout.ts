// The files of a certificate folder. Users keep folders across releases, so files may be added but never changed.
import type { X509Certificate } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { codeOf, messageOf, TlslogdError } from '../../errors.js'
import { suggest } from '../../text/nearest.js'
import { describeCertificate } from '../certificate.js'
import { readVerifiedLists } from '../crl.js'
import { loadKeyStore } from '../stores/load.js'
import { openStore } from '../stores/open.js'
import type { StoreEnvironment } from '../stores/password.js'
import type { Revocation } from '../stores/revocation-list.js'
import { chainFrom, isIssuedBy, isSameKey } from '../stores/x509.js'
import { keyStoreBytes, trustStoreBytes } from './pkcs12.js'
import { type Identity, issueCrl } from './sign.js'

export const FILE = {
  caCertificate: 'ca.crt',
  caKey: 'ca.key',
  crl: 'ca.crl',
  /** Every client certificate that the CA has issued, so that a replaced or moved one can still be revoked. */
  issued: 'issued.pem',
  serverStore: 'server.p12',
  /** Only where there is no CA. */
  serverCertificate: 'server.crt',
  trustStore: 'truststore.p12',
  /** The trust store under the password changeit, for clients that are not given the folder's shared password. */
  publicTrustStore: 'ca.p12',
  password: 'password',
} as const

/** What logback tries on a store for which no password is set. */
const LOGBACK_PASSWORD = 'changeit'

export interface FolderOptions {
  readonly dir: string
  /** Default: the one in the folder's `password` file. */
  readonly password?: string | undefined
  readonly askPassword?: StoreEnvironment['askPassword']
}

const CLIENT_NAME = /^[a-z\d]([\w.@-]{0,62}[a-z\d])?$/i
/** The folder's own files, and the devices that Windows finds in every folder. */
const RESERVED_NAME = /^(ca|server|truststore|(con|prn|aux|nul|com\d|lpt\d)(\..*)?)$/i

export function checkClientName(name: string): void {
  if (RESERVED_NAME.test(name)) throw new TlslogdError('E_USAGE', `"${name}" is reserved, and cannot name a client`)
  if (CLIENT_NAME.test(name)) return
  const rule = 'use up to 64 letters, digits and . _ @ -, with a letter or digit at each end'
  throw new TlslogdError('E_USAGE', `"${name}" cannot name a client and its files; ${rule}`)
}

export const folderHolds = (dir: string, name: string): boolean => fs.existsSync(path.join(dir, name))

export const keyText = ({ key }: Pick<Identity, 'key'>): string =>
  key.export({ type: 'pkcs8', format: 'pem' }).toString()

/** The file with the password of `NAME.p12`, if the folder has one. */
export const passwordFileOf = (dir: string, name: string): string | undefined =>
  [`${name}.password`, FILE.password].map((file) => path.resolve(dir, file)).find((file) => fs.existsSync(file))

export function readAuthority({ dir, askPassword }: FolderOptions): Identity {
  if (!folderHolds(dir, FILE.caKey)) {
    const fix = folderHolds(dir, FILE.caCertificate)
      ? `put ${FILE.caKey} back`
      : 'name its folder with --dir, or make one with tlslogd certs init, without --self-signed'
    throw new TlslogdError('E_CERTS', `${dir} holds no key of a certificate authority; ${fix}`)
  }
  const [location, keyLocation] = [path.resolve(dir, FILE.caCertificate), path.resolve(dir, FILE.caKey)]
  const { key, chain } = loadKeyStore({ location, keyLocation }, { searchPath: [], askPassword })
  return { key, certificate: chain[0] as X509Certificate }
}

export function certificatesIn(dir: string, name: string): X509Certificate[] {
  if (!folderHolds(dir, name)) return []
  const { trusted } = openStore({ location: path.resolve(dir, name) }, { searchPath: [] }, 'certificate file')
  return trusted.map(({ certificate }) => certificate)
}

/** The client certificates from this CA, oldest first. */
export const readIssued = (dir: string, authority: Pick<Identity, 'certificate'>): X509Certificate[] =>
  certificatesIn(dir, FILE.issued).filter((certificate) => certificate.checkIssued(authority.certificate))

export function issuedTo(dir: string, authority: Identity, name: string): X509Certificate[] {
  const issued = readIssued(dir, authority)
  const names = issued.map((certificate) => describeCertificate(certificate).cn)
  if (names.includes(name)) return issued.filter((_, index) => names[index] === name)
  throw new TlslogdError('E_CERTS', `the CA in ${dir} has issued no client named ${name}${suggest(name, names)}`)
}

/** The one certificate in `file`, which may be followed by its issuers. It must bear the signature of the CA's key. */
export function readSignedBy(authority: Identity, file: string): X509Certificate {
  const refusal = (problem: string) => new TlslogdError('E_CERTS', `${file} ${problem}`)
  const { trusted } = openStore({ location: path.resolve(file) }, { searchPath: [] }, 'certificate file')
  const [first, ...rest] = trusted.map(({ certificate }) => certificate)
  if (!first) throw refusal('holds no certificate; give the certificate itself, as PEM or DER')
  if (chainFrom(first, rest).length <= rest.length) throw refusal('holds several certificates; give one at a time')
  if (isSameKey(first.publicKey, authority.certificate.publicKey)) {
    throw refusal("is the CA's own certificate; to withdraw the CA, take it out of the trust stores")
  }
  if (isIssuedBy(first, authority.certificate)) return first
  const { issuer } = describeCertificate(first)
  throw refusal(`was not signed by this CA's key; its issuer, ${issuer}, must revoke it`)
}

/** A missing list is an error: a fresh one in its place would let every revoked client back in. */
export function readCrl(
  dir: string,
  authority: Pick<Identity, 'certificate'>,
): { number: number; revoked: Revocation[] } {
  const lists = readVerifiedLists(path.resolve(dir, FILE.crl), [authority.certificate])
  return { number: Math.max(...lists.map(({ number }) => number)), revoked: lists.flatMap(({ revoked }) => revoked) }
}

export function clientFiles(
  client: Identity,
  authority: Identity,
  earlier: X509Certificate[],
  password: string,
): FileChanges {
  const { cn: name } = describeCertificate(client.certificate)
  return {
    // issued.pem is written first, so that an interruption cannot leave a certificate that cannot be revoked.
    [FILE.issued]: [...earlier, client.certificate].join(''),
    [`${name}.p12`]: keyStoreBytes(name, client.key, [client.certificate, authority.certificate], password),
    [`${name}.crt`]: client.certificate.toString(),
    [`${name}.key`]: keyText(client),
  }
}

export function serverFiles(
  { key, certificate }: Identity,
  authority: Identity | undefined,
  password: string,
): FileChanges {
  if (authority)
    return { [FILE.serverStore]: keyStoreBytes('server', key, [certificate, authority.certificate], password) }
  return {
    [FILE.serverStore]: keyStoreBytes('server', key, [certificate], password),
    [FILE.serverCertificate]: certificate.toString(),
    [FILE.trustStore]: trustStoreBytes('server', certificate, password),
  }
}

export const publicTrustFiles = (...authorities: X509Certificate[]): FileChanges => ({
  [FILE.publicTrustStore]: trustStoreBytes('ca', authorities, LOGBACK_PASSWORD),
})

export const authorityFiles = (
  authority: Identity,
  crlNumber: number,
  revoked: Revocation[],
  password: string,
): FileChanges => ({
  [FILE.caCertificate]: authority.certificate.toString(),
  [FILE.crl]: issueCrl(authority, crlNumber, revoked),
  [FILE.trustStore]: trustStoreBytes('ca', authority.certificate, password),
})

/** New contents by file name. `undefined` removes a file. */
type FileChanges = Record<string, string | Buffer | undefined>

/** Holds the files being written. Only one command can create it, so it is also the folder's lock. */
const STAGING = '.pending'

const isPublic = (name: string): boolean => /\.(crt|crl|csr|pem)$|^ca\.p12$/.test(name)

/**
 * Locks the folder, stages the files that `plan` returns, and renames them into place, so that a daemon never reads
 * half a file. Returns their paths. `keepAccess` keeps a replaced file's owner and mode, for a daemon of another user.
 */
export function changeFolder(dir: string, { keepAccess }: { keepAccess: boolean }, plan: () => FileChanges): string[] {
  const staging = path.join(dir, STAGING)
  try {
    fs.mkdirSync(dir, { recursive: true })
    lock(staging)
    try {
      return apply(dir, staging, plan(), keepAccess)
    } finally {
      fs.rmSync(staging, { recursive: true, force: true })
    }
  } catch (cause) {
    if (!(cause instanceof Error && 'syscall' in cause)) throw cause
    const fix = 'choose a folder that this user may change, with --dir'
    throw new TlslogdError('E_CERTS', `cannot write to ${dir}: ${messageOf(cause)}; ${fix}`, { cause })
  }
}

function lock(staging: string): void {
  try {
    fs.mkdirSync(staging, { mode: 0o700 })
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
    throw new TlslogdError('E_CERTS', `another command is changing this folder; if none is running, remove ${staging}`)
  }
}

function apply(dir: string, staging: string, files: FileChanges, keepAccess: boolean): string[] {
  const written: string[] = []
  for (const [name, content] of Object.entries(files)) {
    if (content === undefined) continue
    const draft = path.join(staging, name)
    fs.writeFileSync(draft, content, { mode: isPublic(name) ? 0o644 : 0o600, flush: true })
    if (keepAccess) copyAccess(path.join(dir, name), draft)
    written.push(name)
  }
  for (const name of Object.keys(files)) {
    if (written.includes(name)) fs.renameSync(path.join(staging, name), path.join(dir, name))
    else fs.rmSync(path.join(dir, name), { force: true })
  }
  return written.map((name) => path.join(dir, name))
}

function copyAccess(from: string, to: string): void {
  const old = fs.statSync(from, { throwIfNoEntry: false })
  if (!old) return
  try {
    fs.chownSync(to, old.uid, old.gid)
    fs.chmodSync(to, old.mode)
  } catch (error) {
    // Only root may change a file's owner. The old mode was meant for the old owner, so it is not copied either.
    if (codeOf(error) !== 'EPERM') throw error
  }
}

export function refuseOverwrite(dir: string, names: readonly string[], advice: string): void {
  const existing = names.filter((name) => fs.lstatSync(path.join(dir, name), { throwIfNoEntry: false }))
  if (existing.length > 0) throw new TlslogdError('E_CERTS', `${dir} already holds ${existing.join(', ')}; ${advice}`)
}
