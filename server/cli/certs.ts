import path from 'node:path'
import { type Command, Option } from 'commander'
import { type CertificateFacts, certificateText } from '../../core/ssl/certificate.js'
import { timeLeftText } from '../../core/ssl/expiry.js'
import { makeRequest, makeStore, signRequest } from '../../core/ssl/issue/enrolment.js'
import {
  type IssueResult,
  initCertificates,
  issueClient,
  type ListedCertificate,
  listClients,
  renewCertificate,
  revokeClient,
} from '../../core/ssl/issue/folder.js'
import { FILE, folderHolds, passwordFileOf } from '../../core/ssl/issue/layout.js'
import { KEY_TYPES, type KeyType } from '../../core/ssl/issue/sign.js'
import { inspectFile } from '../../core/ssl/stores/inspect.js'
import { configuredPassword } from '../../core/ssl/stores/password.js'
import { escapeControls } from '../../core/text/escape.js'
import { withExample } from './flags.js'
import { askPassword } from './prompt.js'

interface PasswordFlags {
  readonly password?: string
  readonly passwordFile?: string
}

interface IssueFlags extends PasswordFlags {
  readonly dir: string
  readonly host?: string[]
  readonly days?: number
  readonly hours?: number
  readonly keyType?: KeyType
  readonly force?: boolean
  readonly selfSigned?: boolean
  readonly ownPassword?: boolean
}

const DEFAULT_DIR = 'certs'
const PASSWORD_VARIABLE = 'TLSLOGD_CERTS_PASSWORD'

export function define(command: Command): void {
  withExample(command, 'tlslogd certs init --host logs.example.com', 'tlslogd certs client billing')
  const add = (usage: string, description: string, example: string) =>
    withExample(command.command(usage).description(description), `tlslogd certs ${example}`)

  issuing(add('init', 'make a private CA, a server and a first client', 'init --host logs.example.com'))
    .option('--self-signed', 'make a lone server certificate and its trust store instead')
    .option('--force', 'replace what the folder holds, including its CA')
    .action(init)
  issuing(add('client <name>', 'issue a certificate to one more application', 'client billing'))
    .option('--force', "replace this client's files")
    .addOption(
      new Option('--own-password', "give its store a random password, which does not open the server's").conflicts([
        'password',
        'passwordFile',
      ]),
    )
    .action(client)
  makingKey(
    inFolder(add('request <name>', "make a key and a request, on the application's machine", 'request billing')),
  )
    .option('--force', 'replace the key')
    .action(request)
  signing(
    inFolder(add('sign <name> <file>', 'issue a certificate for the key in a request', 'sign billing billing.csr')),
  )
    .option('--force', 'give this name another key, or this key another name')
    .action(sign)
  protectedByPassword(
    inFolder(add('store <name>', "make Java's stores from a key and its signed certificate", 'store billing')),
  ).action(store)
  inFolder(add('list', "show every client's certificates, with expiry and revocation", 'list'))
    .option('--json', 'print JSON')
    .action(list)
  issuing(
    add('renew [name]', 'reissue "server" (the default), "ca" or a client', 'renew --host logs.example.org'),
  ).action(renew)
  inFolder(
    add('revoke <name|file>', "add all of a client's certificates, or the one in a file, to ca.crl", 'revoke billing'),
  ).action(revoke)
  protectedByPassword(add('inspect <file>', 'describe any store, certificate or CRL', 'inspect certs/server.p12'))
    .option('--json', 'print JSON')
    .action(inspect)
}

const inFolder = (command: Command): Command => command.option('--dir <folder>', 'the certificate folder', DEFAULT_DIR)

const protectedByPassword = (command: Command): Command =>
  command
    .option('--password <password>', `the stores' password (default: $${PASSWORD_VARIABLE}, or the folder's own)`)
    .addOption(new Option('--password-file <file>', 'a file whose first line is that password').conflicts('password'))

const signing = (command: Command): Command =>
  command
    .option('--host <name>', 'one more host name or IP address; repeatable', (host, hosts: string[] = []) => [
      ...hosts,
      host,
    ])
    .option('--days <count>', 'how long the certificate is valid (default: 825, and 3650 for a CA)', Number)
    .addOption(new Option('--hours <count>', 'the same in hours').argParser(Number).conflicts('days'))

const makingKey = (command: Command): Command =>
  command.addOption(new Option('--key-type <type>', 'EC P-256 (the default) or RSA 3072').choices(KEY_TYPES))

const issuing = (command: Command): Command => makingKey(signing(protectedByPassword(inFolder(command))))

const flaggedPassword = (flags: PasswordFlags): string | undefined =>
  configuredPassword(flags, { searchPath: [] }).password

const givenPassword = (flags: PasswordFlags): string | undefined =>
  flaggedPassword(flags) ?? (process.env[PASSWORD_VARIABLE] || undefined)

/** TLSLOGD_CERTS_PASSWORD is the folder's shared password, so it is skipped for a store with its own password file. */
const passwordToOpen = (dir: string, name: string, flags: PasswordFlags): string | undefined =>
  folderHolds(dir, `${name}.password`) ? flaggedPassword(flags) : givenPassword(flags)

const optionsOf = (flags: IssueFlags) => ({ ...flags, hosts: flags.host, password: givenPassword(flags), askPassword })

function init(flags: IssueFlags): void {
  const { dir, selfSigned } = flags
  const issued = initCertificates(optionsOf(flags))
  const file = (name: string) => quoted(path.join(dir, name))
  const password = issued.passwordFile ? `password-file ${file(FILE.password)}` : 'password PASSWORD'
  const store = (flag: string, name: string) => `--${flag} ${file(name)} --${flag}-${password}`
  const serve = `  tlslogd serve ${store('key-store', FILE.serverStore)}`
  const next = selfSigned
    ? [`${serve} --address 127.0.0.1`]
    : [
        `${serve} \\`,
        `    ${store('trust-store', FILE.trustStore)} \\`,
        `    --need-client-auth --crl ${file(FILE.crl)}`,
        'Then give each application a certificate of its own:',
        `  tlslogd certs client NAME${dirArgument(dir)}`,
      ]
  print(...summary(issued), 'Next, start the server:', ...next)
}

function client(name: string, flags: IssueFlags): void {
  const { dir } = flags
  const issued = issueClient({ ...optionsOf(flags), name })
  const hasOwn = folderHolds(dir, `${name}.password`)
  const trustStore = hasOwn ? FILE.publicTrustStore : FILE.trustStore
  print(
    ...summary(issued),
    `Next, give the application ${name}.p12 and ${trustStore}, or else ${name}.crt, ${name}.key and ${FILE.caCertificate}.`,
    hasOwn
      ? `${trustStore} holds no secret, and logback opens it with no <password>.`
      : `The password of ${trustStore} opens the server's key too; with --own-password a client needs neither.`,
    'To shut it out again:',
    `  tlslogd certs revoke ${name}${dirArgument(dir)}`,
  )
}

function request(name: string, flags: IssueFlags): void {
  const files = makeRequest({ ...flags, name })
  print(
    `Made a key and a request for ${name}`,
    ...files.map((file) => `  wrote ${file}`),
    '',
    `${name}.key stays on this machine. Next, take ${name}.csr to the machine that has the CA, and run there:`,
    `  tlslogd certs sign ${name} ${name}.csr`,
  )
}

function sign(name: string, file: string, flags: IssueFlags): void {
  print(
    ...summary(signRequest({ ...flags, hosts: flags.host, askPassword, name, file })),
    `Next, put ${name}.crt and ${FILE.caCertificate} beside the application's key. For Java's stores, run there:`,
    `  tlslogd certs store ${name}`,
  )
}

function store(name: string, flags: IssueFlags): void {
  const { dir } = flags
  const made = makeStore({ dir, name, askPassword, password: passwordToOpen(dir, name, flags) })
  print(
    ...summary(made, 'Stored'),
    `Next, name ${name}.p12 as the application's <keyStore>, and ${FILE.publicTrustStore} as its <trustStore>.`,
    `${FILE.publicTrustStore} holds no secret, and logback opens it with no <password>.`,
  )
}

function renew(given: string | undefined, flags: IssueFlags): void {
  const name = given ?? 'server'
  const issued = renewCertificate({ ...optionsOf(flags), name, password: passwordToOpen(flags.dir, name, flags) })
  const store = quoted(path.join(flags.dir, name === 'ca' ? FILE.trustStore : `${name}.p12`))
  print(
    ...summary(issued),
    adviceAfterRenewal(name, flags.dir),
    'To see the result:',
    `  tlslogd certs inspect ${store}`,
  )
}

function adviceAfterRenewal(name: string, dir: string): string {
  if (name !== 'server' && name !== 'ca')
    return "Next, replace the application's copies. The old ones work until they expire."
  if (name === 'server' && folderHolds(dir, FILE.caCertificate)) {
    return 'A running server takes it up for new connections. Clients need no change.'
  }
  const urgency = name === 'ca' ? 'The old one works until it expires' : 'Until then they will refuse this server'
  const other = folderHolds(dir, FILE.publicTrustStore) ? ` or ${FILE.publicTrustStore}` : ''
  return `Next, give every client the new ${FILE.trustStore}${other}. ${urgency}.`
}

function revoke(name: string, { dir }: { dir: string }): void {
  const { crl, revoked } = revokeClient({ dir, name, askPassword })
  print(
    revoked.length === 0 ? `${name} was already revoked in ${crl}` : `Revoked in ${crl}:`,
    ...revoked.map(({ subject, serial }) => `  ${subject}; serial ${serial}`),
    '',
    `This takes effect on a server that is given this file, by --crl or <crl>. To see the list:`,
    `  tlslogd certs inspect ${quoted(crl)}`,
  )
}

function list({ dir, json }: { dir: string; json?: boolean }): void {
  const certificates = listClients(dir)
  print(...(json ? JSON.stringify(certificates, undefined, 2).split('\n') : listLines(certificates)))
}

function inspect(location: string, flags: PasswordFlags & { json?: boolean }): void {
  const { dir, name, ext, base } = path.parse(location)
  const isInFolder = ext === '.p12' && folderHolds(dir, FILE.trustStore)
  const isPublic = isInFolder && base === FILE.publicTrustStore
  const passwordFile = isInFolder && !isPublic ? passwordFileOf(dir, name) : undefined
  const password = isPublic ? flaggedPassword(flags) : passwordToOpen(dir, name, flags)
  const inventory = inspectFile({ location, password, passwordFile }, { searchPath: [], askPassword })
  if (flags.json) {
    print(...JSON.stringify(inventory, undefined, 2).split('\n'))
    return
  }
  const titled = (kind: string, alias: string | undefined) => (alias === undefined ? kind : `${kind} "${alias}"`)
  print(`${inventory.path}: ${inventory.type}`)
  for (const { alias, encrypted, chain } of inventory.keys) {
    print('', titled(encrypted ? 'encrypted private key' : 'private key', alias))
    for (const [index, link] of chain.entries())
      print(`  certificate ${index + 1} of ${chain.length}`, ...detailLines(link, '    '))
  }
  for (const { alias, certificate } of inventory.certificates)
    print('', titled('certificate', alias), ...detailLines(certificate, '  '))
  for (const { issuer, nextUpdate, revoked } of inventory.revocationLists) {
    print('', `revocation list from ${issuer}, with ${revoked.length} revoked`)
    if (nextUpdate !== undefined) print(`  next update ${isoTime(nextUpdate)}`)
    for (const { serial, time } of revoked) print(`  serial ${serial} since ${isoTime(time)}`)
  }
}

const summary = ({ certificate, files, passwordFile }: IssueResult, verb = 'Issued'): string[] => [
  `${verb} ${certificateText(certificate)}`,
  ...files.map((file) => `  wrote ${file}`),
  ...(passwordFile ? [`The password is in ${passwordFile}`] : []),
  '',
]

const quoted = (word: string): string => (/^[\w./@:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)
const dirArgument = (dir: string): string => (dir === DEFAULT_DIR ? '' : ` --dir ${quoted(dir)}`)

function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${escapeControls(line)}\n`).join(''))
}

// Certificates as `certs inspect` and `certs list` print them.

const isoTime = (time: number): string => new Date(time).toISOString().replace('.000', '')
const isoDate = (time: number): string => isoTime(time).slice(0, 10)

function listLines(certificates: readonly ListedCertificate[]): string[] {
  const width = certificates.reduce((widest, { name }) => Math.max(widest, name.length), 'NAME'.length)
  const line = (name: string, expires: string, state: string, serial: string) =>
    [name.padEnd(width), expires.padEnd(10), state.padEnd(25), serial].join('  ')
  return [
    line('NAME', 'EXPIRES', 'STATE', 'SERIAL'),
    ...certificates.map((each) => line(each.name, isoDate(each.notAfter), stateText(each), each.serial)),
  ]
}

function stateText({ state, notAfter, revokedAt }: ListedCertificate): string {
  if (revokedAt !== null) return `revoked on ${isoDate(revokedAt)}`
  if (state === 'expired') return state
  return `${state}, ${timeLeftText(notAfter, Date.now())} left`
}

function detailLines(facts: CertificateFacts, indent: string): string[] {
  const state = facts.notAfter < Date.now() ? ' (expired)' : facts.notBefore > Date.now() ? ' (not yet valid)' : ''
  const rows = {
    subject: facts.subject + (facts.isCa ? ' (a CA)' : ''),
    names: facts.san.join(', ') || 'none',
    issuer: facts.issuer,
    key: facts.key,
    serial: facts.serial,
    valid: `${isoTime(facts.notBefore)} to ${isoTime(facts.notAfter)}${state}`,
    'SHA-256': facts.fingerprint,
  }
  return Object.entries(rows).map(([label, value]) => indent + label.padEnd(9) + value)
}
