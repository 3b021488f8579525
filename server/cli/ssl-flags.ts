import path from 'node:path'
import type { Command } from 'commander'
import { TlslogdError } from '../../core/errors.js'
import type { SslOptions, TlsRole } from '../../core/ssl/options.js'
import type { StoreEnvironment } from '../../core/ssl/stores/password.js'
import { emptyElement } from '../settings/element.js'
import { applyOverride } from '../settings/overrides.js'
import { Problems } from '../settings/problems.js'
import { Settings } from '../settings/settings.js'
import { readSslOptions } from '../settings/ssl.js'
import { addSettingFlags, collect, flagValues, overridesOf, type SettingFlag } from './flags.js'
import { askPassword } from './prompt.js'

const ssl = (flag: string, element: string, help: string, more?: Partial<SettingFlag>): SettingFlag => ({
  flag,
  help,
  target: 'tls',
  element: `ssl.${element}`,
  ...more,
})

const storeFlags = (flag: string, element: string, content: string): SettingFlag[] => [
  ssl(`--${flag} <file>`, `${element}.location`, `${content}: PKCS#12, JKS, JCEKS or PEM`),
  ssl(`--${flag}-password <text>`, `${element}.password`, 'its password (default: changeit, then a prompt)'),
  ssl(`--${flag}-password-file <file>`, `${element}.passwordFile`, 'a file that holds its password'),
  ssl(`--${flag}-type <type>`, `${element}.type`, 'accepted; the format is told from the content'),
]

const EITHER_ROLE = [
  ...storeFlags('key-store', 'keyStore', 'our own key and certificate'),
  ssl('--key-password <text>', 'keyStore.keyPassword', "the key's password, if it differs from the store's"),
  ssl('--key-alias <name>', 'keyStore.alias', 'which key to use, of several'),
  ssl('--key <file>', 'keyStore.keyLocation', 'the private key, if --key-store is a PEM certificate alone'),
  ...storeFlags('trust-store', 'trustStore', 'the certificates that vouch for peers'),
  ssl('--crl <file>', 'crl', 'a certificate revocation list', { many: true }),
  ssl('--ssl-protocol <name>', 'protocol', 'the name of a Java SSLContext, such as TLSv1.2'),
  ssl('--included-protocols <list>', 'parameters.includedProtocols', 'names or regular expressions'),
  ssl('--excluded-protocols <list>', 'parameters.excludedProtocols', 'the same, to leave out'),
  ssl('--included-cipher-suites <list>', 'parameters.includedCipherSuites', 'names or regular expressions'),
  ssl('--excluded-cipher-suites <list>', 'parameters.excludedCipherSuites', 'the same, to leave out'),
  ssl('--included-named-groups <list>', 'parameters.includedNamedGroups', 'key exchange groups, such as x25519'),
  ssl('--excluded-named-groups <list>', 'parameters.excludedNamedGroups', 'the same, to leave out'),
  ssl('--no-hostname-verification', 'parameters.hostnameVerification', 'accept a server certificate for another host'),
]

const ofListener = { target: 'tlsListener' } as const

export const SSL_FLAGS: Record<TlsRole, readonly SettingFlag[]> = {
  client: EITHER_ROLE,
  server: [
    ssl('--need-client-auth', 'parameters.needClientAuth', 'admit only clients with a trusted certificate', ofListener),
    ssl('--want-client-auth', 'parameters.wantClientAuth', 'also admit clients with no certificate', ofListener),
    ...EITHER_ROLE,
  ],
}

export function addSslFlags(command: Command, role: TlsRole): void {
  addSettingFlags(command, SSL_FLAGS[role], 'SSL:')
  addPropertyFlags(command)
}

export function addPropertyFlags(command: Command): void {
  command
    .option('-D, --define <name=value>', 'a property, as for a JVM: -Dname=value', collect)
    .option(
      '--classpath <folders>',
      `where to look for classpath: names, with "${path.delimiter}" between folders`,
      collect,
    )
}

export function propertiesOf(command: Command): Map<string, string> {
  const found = flagValues(command, '--define')
  const pairs = found?.source === '--define' ? found.values : (found?.values[0]?.trim().split(/\s+/) ?? [])
  return new Map(
    pairs.map((pair) => {
      const [, name, value = ''] = /^([^=]+)(?:=(.*))?$/s.exec(pair) ?? []
      if (!name) throw new TlslogdError('E_USAGE', 'a property has no name; write it as -Dname=value')
      return [name, value]
    }),
  )
}

export const classpathOf = (command: Command): string[] =>
  (flagValues(command, '--classpath')?.values.flatMap((list) => list.split(path.delimiter)) ?? []).map((folder) =>
    path.resolve(folder),
  )

/** The SSL flags of a command that connects to a server. */
export function clientSsl(command: Command): { options: SslOptions; environment: StoreEnvironment } {
  const problems = new Problems()
  const element = overridesOf(command, SSL_FLAGS.client).reduce(
    applyOverride,
    emptyElement('client', { source: 'flags' }),
  )
  const options = readSslOptions(new Settings(element, problems, () => undefined).child('ssl'), propertiesOf(command))
  problems.assertNone()
  return { options, environment: { searchPath: [...classpathOf(command), process.cwd()], askPassword } }
}
