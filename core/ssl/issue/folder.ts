// The life of a private CA and its certificates, kept in one folder.
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { TlslogdError } from '../../errors.js'
import { type CertificateFacts, describeCertificate } from '../certificate.js'
import { configuredPassword } from '../stores/password.js'
import { changeFolder, refuseOverwrite } from './files.js'
import { localHosts, normalHosts } from './hosts.js'
import {
  authorityFiles,
  checkClientName,
  clientFiles,
  FILE,
  type FolderOptions,
  folderHolds,
  issuedTo,
  keyText,
  publicTrustFiles,
  readAuthority,
  readCrl,
  readIssued,
  serverFiles,
} from './layout.js'
import { type Identity, issueCrl, newKey } from './sign.js'
import { CA_DAYS, type Issued, type IssueOptions, issue, outcome } from './terms.js'

const MAX_COMMON_NAME = 64
const INIT_FILES = [...Object.values(FILE), 'client.p12', 'client.crt', 'client.key', 'client.password']

export { renewCertificate } from './renew.js'

export const isEmptyFolder = (dir: string): boolean =>
  !fs.existsSync(dir) || fs.readdirSync(dir).every((name) => name === 'README.md')

/** Makes a CA, a server and a first client; or, with `selfSigned`, a lone server. Describes the server. */
export function initCertificates(
  options: IssueOptions & { readonly selfSigned?: boolean | undefined; readonly force?: boolean | undefined },
): Issued {
  const { dir, days, keyType } = options
  const password = loadableByJava(options.password ?? randomPassword())
  const hosts = normalHosts([...(options.hosts ?? []), ...localHosts()])
  const commonName = hosts.find((host) => host.length <= MAX_COMMON_NAME) ?? 'localhost'
  const authority = options.selfSigned ? undefined : newAuthority(options)
  const server = issue({ role: 'server', commonName, hosts, key: newKey(keyType) }, days, authority)
  const files = changeFolder(dir, { keepAccess: false }, () => {
    if (!options.force) refuseOverwrite(dir, INIT_FILES, 'use certs renew to reissue, or --force to replace them all')
    const client = authority && issue({ role: 'client', commonName: 'client', key: newKey(keyType) }, days, authority)
    return {
      ...Object.fromEntries(INIT_FILES.map((name) => [name, undefined])),
      [FILE.password]: options.password === undefined ? password : undefined,
      ...serverFiles(server, authority, password),
      ...(authority && { [FILE.caKey]: keyText(authority), ...authorityFiles(authority, 1, [], password) }),
      ...(client && clientFiles(client, authority, [], password)),
    }
  })
  return outcome(options, 'server', files, server)
}

interface ClientOptions extends IssueOptions {
  readonly name: string
  readonly force?: boolean | undefined
  /** Protect the store with a new random password, even where the folder has a shared one. */
  readonly ownPassword?: boolean | undefined
}

export function issueClient(options: ClientOptions): Issued {
  const { dir, name, days } = options
  checkClientName(name)
  const authority = readAuthority(options)
  const known = knownPassword(options)
  const password = loadableByJava(known ?? randomPassword())
  const hosts = normalHosts(options.hosts ?? [])
  const client = issue({ role: 'client', commonName: name, hosts, key: newKey(options.keyType) }, days, authority)
  const files = changeFolder(dir, { keepAccess: false }, () => {
    const planned = {
      ...clientFiles(client, authority, readIssued(dir, authority), password),
      [`${name}.password`]: known === undefined ? password : undefined,
    }
    const own = Object.keys(planned).filter((file) => file !== FILE.issued)
    if (!options.force) refuseOverwrite(dir, own, `use certs renew ${name} to reissue, or --force to replace them`)
    return known === undefined ? { ...planned, ...publicTrustFiles(authority) } : planned
  })
  return outcome(known === undefined ? { dir } : options, name, files, client)
}

/** Undefined where the client is to get a password of its own. One that had its own does not fall back to the shared. */
function knownPassword({ dir, name, password, ownPassword }: ClientOptions): string | undefined {
  if (ownPassword) return undefined
  const isShared = folderHolds(dir, FILE.password) && !folderHolds(dir, `${name}.password`)
  const passwordFile = isShared ? path.resolve(dir, FILE.password) : undefined
  return configuredPassword({ password, passwordFile }, { searchPath: [] }).password
}

/** Revokes every certificate ever issued to this client, and describes those that were not revoked before. */
export function revokeClient(options: FolderOptions & { readonly name: string }): {
  crl: string
  revoked: CertificateFacts[]
} {
  const { dir, name } = options
  checkClientName(name)
  const authority = readAuthority(options)
  let revoked: CertificateFacts[] = []
  changeFolder(dir, { keepAccess: true }, () => {
    const list = readCrl(dir, authority)
    revoked = issuedTo(dir, authority, name)
      .map(describeCertificate)
      .filter(({ serial }) => !list.revoked.some((entry) => entry.serial === serial))
    const entries = [...list.revoked, ...revoked.map(({ serial }) => ({ serial, time: Date.now() }))]
    return revoked.length > 0 ? { [FILE.crl]: issueCrl(authority, list.number + 1, entries) } : {}
  })
  return { crl: path.join(dir, FILE.crl), revoked }
}

/** The random part keeps two such CAs apart in one trust store. */
function newAuthority({ keyType, days = 0 }: IssueOptions): Identity {
  const commonName = `tlslogd CA ${randomBytes(4).toString('hex')}`
  return issue({ role: 'ca', commonName, key: newKey(keyType) }, Math.max(days, CA_DAYS))
}

const randomPassword = (): string => randomBytes(18).toString('hex')

function loadableByJava(password: string): string {
  if (/^[ -~]+$/.test(password)) return password
  throw new TlslogdError(
    'E_USAGE',
    'Java cannot open a store with this password; use printable ASCII, and at least one character',
  )
}
