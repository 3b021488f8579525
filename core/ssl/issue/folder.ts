// The `certs` commands: create a private CA in a folder, and issue, renew, revoke and list its certificates. layout.ts
// names and writes the folder's files, and sign.ts makes the certificates.
import { randomBytes, type X509Certificate } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { TlslogdError } from '../../errors.js'
import { DAY_MS, HOUR_MS } from '../../time/units.js'
import { type CertificateFacts, describeCertificate } from '../certificate.js'
import { loadKeyStore } from '../stores/load.js'
import { openStore } from '../stores/open.js'
import { configuredPassword } from '../stores/password.js'
import { fieldsOf } from '../stores/x509.js'
import {
  authorityFiles,
  certificatesIn,
  changeFolder,
  checkClientName,
  clientFiles,
  FILE,
  type FolderOptions,
  folderHolds,
  issuedTo,
  keyText,
  passwordFileOf,
  publicTrustFiles,
  readAuthority,
  readCrl,
  readIssued,
  readSignedBy,
  refuseOverwrite,
  serverFiles,
} from './layout.js'
import {
  type CertificateRequest,
  CLOCK_ALLOWANCE_MS,
  type Identity,
  issueCertificate,
  issueCrl,
  type KeyType,
  localHosts,
  newKey,
  normalizeHosts,
} from './sign.js'

const MAX_COMMON_NAME = 64
const INIT_FILES = [...Object.values(FILE), 'client.p12', 'client.crt', 'client.key', 'client.password']

export const isEmptyFolder = (dir: string): boolean =>
  !fs.existsSync(dir) || fs.readdirSync(dir).every((name) => name === 'README.md')

/** Creates a CA, a server and a first client, or with `selfSigned` only a server. The result describes the server. */
export function initCertificates(
  options: IssueOptions & { readonly selfSigned?: boolean | undefined; readonly force?: boolean | undefined },
): IssueResult {
  const { dir, keyType } = options
  const password = loadableByJava(options.password ?? randomPassword())
  const hosts = normalizeHosts([...(options.hosts ?? []), ...localHosts()])
  const commonName = hosts.find((host) => host.length <= MAX_COMMON_NAME) ?? 'localhost'
  const authority = options.selfSigned ? undefined : newAuthority(options)
  const server = issue({ role: 'server', commonName, hosts, key: newKey(keyType) }, options, authority)
  const files = changeFolder(dir, { keepAccess: false }, () => {
    if (!options.force) refuseOverwrite(dir, INIT_FILES, 'use certs renew to reissue, or --force to replace them all')
    const client =
      authority && issue({ role: 'client', commonName: 'client', key: newKey(keyType) }, options, authority)
    return {
      ...Object.fromEntries(INIT_FILES.map((name) => [name, undefined])),
      [FILE.password]: options.password === undefined ? password : undefined,
      ...serverFiles(server, authority, password),
      ...(authority && { [FILE.caKey]: keyText(authority), ...authorityFiles(authority, 1, [], password) }),
      ...(client && clientFiles(client, authority, [], password)),
    }
  })
  return issueResult(options, 'server', files, server)
}

interface ClientOptions extends IssueOptions {
  readonly name: string
  readonly force?: boolean | undefined
  /** Protect the store with a new random password, even where the folder has a shared one. */
  readonly ownPassword?: boolean | undefined
}

export function issueClient(options: ClientOptions): IssueResult {
  const { dir, name } = options
  checkClientName(name)
  const authority = readAuthority(options)
  const known = knownPassword(options)
  const password = loadableByJava(known ?? randomPassword())
  const hosts = normalizeHosts(options.hosts ?? [])
  const client = issue({ role: 'client', commonName: name, hosts, key: newKey(options.keyType) }, options, authority)
  const files = changeFolder(dir, { keepAccess: false }, () => {
    const planned = {
      ...clientFiles(client, authority, readIssued(dir, authority), password),
      [`${name}.password`]: known === undefined ? password : undefined,
    }
    const own = Object.keys(planned).filter((file) => file !== FILE.issued)
    if (!options.force) refuseOverwrite(dir, own, `use certs renew ${name} to reissue, or --force to replace them`)
    return known === undefined ? { ...planned, ...publicTrustFiles(authority.certificate) } : planned
  })
  return issueResult(known === undefined ? { dir } : options, name, files, client)
}

/** Undefined if the client needs a new password. A client with its own password never reverts to the shared one. */
function knownPassword({ dir, name, password, ownPassword }: ClientOptions): string | undefined {
  if (ownPassword) return undefined
  const isShared = folderHolds(dir, FILE.password) && !folderHolds(dir, `${name}.password`)
  const passwordFile = isShared ? path.resolve(dir, FILE.password) : undefined
  return configuredPassword({ password, passwordFile }, { searchPath: [] }).password
}

/**
 * Revokes every certificate ever issued to the client `name`. If there is no such client and `name` is a file, revokes
 * the certificate in that file. Describes the certificates that were not revoked before.
 */
export function revokeClient(options: FolderOptions & { readonly name: string }): {
  crl: string
  revoked: CertificateFacts[]
} {
  const { dir, name } = options
  const authority = readAuthority(options)
  let revoked: CertificateFacts[] = []
  changeFolder(dir, { keepAccess: true }, () => {
    const list = readCrl(dir, authority)
    const issued = readIssued(dir, authority)
    const isClient = issued.some((certificate) => describeCertificate(certificate).cn === name)
    const isFile = /[/\\]/.test(name) || fs.statSync(name, { throwIfNoEntry: false })?.isFile()
    const targets = isFile && !isClient ? [readSignedBy(authority, name)] : issuedTo(dir, authority, name)
    revoked = targets
      .map(describeCertificate)
      .filter(({ serial }) => !list.revoked.some((entry) => entry.serial === serial))
    const entries = [...list.revoked, ...revoked.map(({ serial }) => ({ serial, time: Date.now() }))]
    const unlisted = targets.filter(({ raw }) => !issued.some((known) => known.raw.equals(raw)))
    return {
      ...(revoked.length > 0 && { [FILE.crl]: issueCrl(authority, list.number + 1, entries) }),
      // A certificate from elsewhere goes first, because the last certificate of a name counts as its current one.
      ...(unlisted.length > 0 && { [FILE.issued]: [...unlisted, ...issued].join('') }),
    }
  })
  return { crl: path.join(dir, FILE.crl), revoked }
}

/** The CA's name has a random suffix, so that the CAs of two folders can share a trust store. */
function newAuthority({ keyType, days = 0 }: IssueOptions): Identity {
  const commonName = `tlslogd CA ${randomBytes(4).toString('hex')}`
  return issue({ role: 'ca', commonName, key: newKey(keyType) }, { days: Math.max(days, CA_DAYS) })
}

export const randomPassword = (): string => randomBytes(18).toString('hex')

export function loadableByJava(password: string): string {
  if (/^[ -~]+$/.test(password)) return password
  throw new TlslogdError(
    'E_USAGE',
    'Java cannot open a store with this password; use printable ASCII, and at least one character',
  )
}

/** Reissues `server` (the default), `ca` or a client, with the same names and under the same password. */
export function renewCertificate(options: IssueOptions & { readonly name?: string | undefined }): IssueResult {
  const { name = 'server' } = options
  if (name === 'server') return renewServer(options)
  return name === 'ca' ? renewAuthority(options) : renewClient(options, name)
}

function renewServer(options: IssueOptions): IssueResult {
  const { dir } = options
  const { location, password } = openExisting(options, 'server')
  const { chain } = loadKeyStore({ location, password }, { searchPath: [] })
  const authority = folderHolds(dir, FILE.caCertificate) ? readAuthority(options) : undefined
  if (!authority && !folderHolds(dir, FILE.serverCertificate)) {
    throw new TlslogdError('E_CERTS', `${location} was not issued from this folder; renew it with its own CA`)
  }
  const request = renewalRequest(chain[0] as X509Certificate, options)
  const server = issue({ ...request, role: 'server' }, options, authority)
  const files = changeFolder(dir, { keepAccess: true }, () => serverFiles(server, authority, password))
  return issueResult(options, 'server', files, server)
}

function renewClient(options: IssueOptions, name: string): IssueResult {
  const { dir } = options
  checkClientName(name)
  const authority = readAuthority(options)
  const latest = issuedTo(dir, authority, name).at(-1) as X509Certificate
  if (!folderHolds(dir, `${name}.p12`)) {
    const fix = `put it back, or if the application keeps its own key, run tlslogd certs sign ${name} FILE with its request`
    throw new TlslogdError('E_CERTS', `${dir} holds no ${name}.p12; ${fix}`)
  }
  const { password } = openExisting(options, name)
  const client = issue({ ...renewalRequest(latest, options), role: 'client' }, options, authority)
  const files = changeFolder(dir, { keepAccess: true }, () => {
    const { serial } = describeCertificate(latest)
    if (readCrl(dir, authority).revoked.some((entry) => entry.serial === serial)) {
      throw new TlslogdError(
        'E_CERTS',
        `${name} is revoked; to let it in again, run tlslogd certs client ${name} --force`,
      )
    }
    return clientFiles(client, authority, readIssued(dir, authority), password)
  })
  return issueResult(options, name, files, client)
}

/** The CA keeps its name and key, so that all it has issued stays valid. */
function renewAuthority(options: IssueOptions): IssueResult {
  const { dir, days = CA_DAYS, hours } = options
  if (options.keyType || options.hosts?.length) {
    throw new TlslogdError('E_USAGE', 'a CA keeps its key and has no host names; leave out --key-type and --host')
  }
  const old = readAuthority(options)
  const { password } = openExisting(options, 'truststore')
  const { cn: commonName, notBefore } = describeCertificate(old.certificate)
  const authority = issue({ role: 'ca', commonName, key: old.key, notBefore }, { days, hours })
  if (!nameOf(authority).equals(fieldsOf(old.certificate).issuer.raw)) {
    throw new TlslogdError(
      'E_CERTS',
      `the CA in ${dir} was not made by certs init; renew it with the tool that made it`,
    )
  }
  const files = changeFolder(dir, { keepAccess: true }, () => {
    const { number, revoked } = readCrl(dir, old)
    return {
      ...authorityFiles(authority, number + 1, revoked, password),
      ...(folderHolds(dir, FILE.publicTrustStore) && publicTrustFiles(authority.certificate)),
    }
  })
  return issueResult(options, 'truststore', files, authority)
}

const nameOf = ({ certificate }: Identity): Buffer => fieldsOf(certificate).subject.raw

/** Opening the store that is to be replaced proves the password, so that a typing error cannot change it. */
export function openExisting(
  { dir, password, askPassword }: IssueOptions,
  name: string,
): { location: string; password: string } {
  const location = path.resolve(dir, `${name}.p12`)
  const passwordFile = passwordFileOf(dir, name)
  const store = openStore({ location, password, passwordFile }, { searchPath: [], askPassword }, 'store')
  return { location, password: store.password ?? '' }
}

function renewalRequest(certificate: X509Certificate, { hosts = [], keyType }: IssueOptions) {
  const old = describeCertificate(certificate)
  const oldHosts = old.san.flatMap((name) => /^(?:DNS|IP):(.*)/.exec(name)?.[1] ?? [])
  return {
    commonName: old.cn,
    hosts: normalizeHosts([...oldHosts, ...hosts]),
    key: newKey(keyType ?? (old.keyType === 'rsa' ? 'rsa' : 'ec')),
  }
}

export interface ListedCertificate {
  readonly name: string
  readonly serial: string
  /** Milliseconds since 1970, as is `revokedAt`. */
  readonly notAfter: number
  readonly revokedAt: number | null
  /** A `replaced` certificate has been reissued, but is still admitted until it expires. */
  readonly state: 'valid' | 'replaced' | 'expired' | 'revoked'
}

/** Every client certificate of the folder's CA, by name and then oldest first. This reads only the public files. */
export function listClients(dir: string, now = Date.now()): ListedCertificate[] {
  const [certificate] = certificatesIn(dir, FILE.caCertificate)
  if (!certificate) {
    const fix = 'name its folder with --dir, or make one with tlslogd certs init, without --self-signed'
    throw new TlslogdError('E_CERTS', `${dir} holds no certificate authority; ${fix}`)
  }
  const revoked = new Map(readCrl(dir, { certificate }).revoked.map(({ serial, time }) => [serial, time]))
  const issued = readIssued(dir, { certificate }).map(describeCertificate)
  const latest = new Map(issued.map(({ cn, serial }) => [cn, serial]))
  function stateOf(name: string, serial: string, notAfter: number): ListedCertificate['state'] {
    if (revoked.has(serial)) return 'revoked'
    if (notAfter < now) return 'expired'
    return latest.get(name) === serial ? 'valid' : 'replaced'
  }
  return issued
    .map(({ cn: name, serial, notAfter }) => ({
      name,
      serial,
      notAfter,
      revokedAt: revoked.get(serial) ?? null,
      state: stateOf(name, serial, notAfter),
    }))
    .sort((one, other) => one.name.localeCompare(other.name, 'en'))
}

const CA_DAYS = 3650
/** The longest validity that Apple's systems accept in a server certificate. */
const DEFAULT_DAYS = 825
const MAX_DAYS = 36_500

interface Lifetime {
  readonly days?: number | undefined
  /** Takes precedence over `days`. */
  readonly hours?: number | undefined
}

export interface IssueOptions extends FolderOptions, Lifetime {
  /** Alternative names, beyond those that the certificate gets anyway. */
  readonly hosts?: readonly string[] | undefined
  readonly keyType?: KeyType | undefined
}

export interface IssueResult {
  readonly files: string[]
  readonly certificate: CertificateFacts
  /** Where the password of the new key store is kept, unless it was given. */
  readonly passwordFile: string | undefined
}

/** Caps the validity at the CA's, so that a certificate's own expiry date tells when it stops working. */
export function issue(
  request: Omit<CertificateRequest, 'notAfter'>,
  { days = DEFAULT_DAYS, hours }: Lifetime,
  authority?: Identity,
): Identity {
  const [count, unit, unitMs] = hours === undefined ? [days, 'days', DAY_MS] : [hours, 'hours', HOUR_MS]
  const max = (MAX_DAYS * DAY_MS) / unitMs
  if (!Number.isInteger(count) || count < 1 || count > max) {
    throw new TlslogdError('E_USAGE', `the number of ${unit} must be a whole number from 1 to ${max}`)
  }
  const limit = authority ? Date.parse(authority.certificate.validTo) : Number.POSITIVE_INFINITY
  if (limit < Date.now()) throw new TlslogdError('E_CERTS', 'the CA has expired; run tlslogd certs renew ca first')
  const life = count * unitMs
  // Backdating counts as life that is used up, so a short life is backdated less, lest its warnings begin early.
  const notBefore = request.notBefore ?? Date.now() - Math.min(CLOCK_ALLOWANCE_MS, life / 10)
  return issueCertificate({ ...request, notBefore, notAfter: Math.min(Date.now() + life, limit) }, authority)
}

const issueResult = (
  { dir, password }: FolderOptions,
  name: string,
  files: string[],
  subject: Identity,
): IssueResult => ({
  files,
  certificate: describeCertificate(subject.certificate),
  passwordFile: password === undefined ? passwordFileOf(dir, name) : undefined,
})
