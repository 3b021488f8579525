import type { X509Certificate } from 'node:crypto'
import path from 'node:path'
import { TlslogdError } from '../../errors.js'
import { describeCertificate } from '../certificate.js'
import { loadKeyStore } from '../stores/load.js'
import { openStore } from '../stores/open.js'
import { fieldsOf } from '../stores/x509.js'
import { changeFolder } from './files.js'
import { normalHosts } from './hosts.js'
import {
  authorityFiles,
  checkClientName,
  clientFiles,
  FILE,
  folderHolds,
  issuedTo,
  passwordFileOf,
  publicTrustFiles,
  readAuthority,
  readCrl,
  readIssued,
  serverFiles,
} from './layout.js'
import { type Identity, newKey } from './sign.js'
import { CA_DAYS, type Issued, type IssueOptions, issue, outcome } from './terms.js'

/** Reissues `server` (the default), `ca` or a client, with the same names and under the same password. */
export function renewCertificate(options: IssueOptions & { readonly name?: string | undefined }): Issued {
  const { name = 'server' } = options
  if (name === 'server') return renewServer(options)
  return name === 'ca' ? renewAuthority(options) : renewClient(options, name)
}

function renewServer(options: IssueOptions): Issued {
  const { dir } = options
  const { location, password } = openExisting(options, 'server')
  const { chain } = loadKeyStore({ location, password }, { searchPath: [] })
  const authority = folderHolds(dir, FILE.caCertificate) ? readAuthority(options) : undefined
  if (!authority && !folderHolds(dir, FILE.serverCertificate)) {
    throw new TlslogdError('E_CERTS', `${location} was not issued from this folder; renew it with its own CA`)
  }
  const request = successorOf(chain[0] as X509Certificate, options)
  const server = issue({ ...request, role: 'server' }, options.days, authority)
  const files = changeFolder(dir, { keepAccess: true }, () => serverFiles(server, authority, password))
  return outcome(options, 'server', files, server)
}

function renewClient(options: IssueOptions, name: string): Issued {
  const { dir } = options
  checkClientName(name)
  const authority = readAuthority(options)
  const latest = issuedTo(dir, authority, name).at(-1) as X509Certificate
  const { password } = openExisting(options, name)
  const client = issue({ ...successorOf(latest, options), role: 'client' }, options.days, authority)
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
  return outcome(options, name, files, client)
}

/** The CA keeps its name and key, so that all it has issued stays valid. */
function renewAuthority(options: IssueOptions): Issued {
  const { dir, days = CA_DAYS } = options
  if (options.keyType || options.hosts?.length) {
    throw new TlslogdError('E_USAGE', 'a CA keeps its key and has no host names; leave out --key-type and --host')
  }
  const old = readAuthority(options)
  const { password } = openExisting(options, 'truststore')
  const { cn: commonName, notBefore } = describeCertificate(old.certificate)
  const authority = issue({ role: 'ca', commonName, key: old.key, notBefore }, days)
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
      ...(folderHolds(dir, FILE.publicTrustStore) && publicTrustFiles(authority)),
    }
  })
  return outcome(options, 'truststore', files, authority)
}

const nameOf = ({ certificate }: Identity): Buffer => fieldsOf(certificate).subject.raw

/** Opening the store that is to be replaced proves the password, so that a typing error cannot change it. */
function openExisting(
  { dir, password, askPassword }: IssueOptions,
  name: string,
): { location: string; password: string } {
  const location = path.resolve(dir, `${name}.p12`)
  const passwordFile = passwordFileOf(dir, name)
  const store = openStore({ location, password, passwordFile }, { searchPath: [], askPassword }, 'store')
  return { location, password: store.password ?? '' }
}

function successorOf(certificate: X509Certificate, { hosts = [], keyType }: IssueOptions) {
  const old = describeCertificate(certificate)
  const oldHosts = old.san.flatMap((name) => /^(?:DNS|IP):(.*)/.exec(name)?.[1] ?? [])
  return {
    commonName: old.cn,
    hosts: normalHosts([...oldHosts, ...hosts]),
    key: newKey(keyType ?? (old.keyType === 'rsa' ? 'rsa' : 'ec')),
  }
}
