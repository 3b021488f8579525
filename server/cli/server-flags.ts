// The arguments that `serve` and `check` share.
import type { Command } from 'commander'
import { TlslogdError } from '../../core/errors.js'
import type { Invocation } from '../assembly/configuration.js'
import { LIMITS } from '../settings/limits.js'
import type { Override } from '../settings/overrides.js'
import { addKeyFlags, addSettingFlags, flagText, KEY_FLAGS, overridesOf, type SettingFlag } from './flags.js'
import { askPassword } from './prompt.js'
import { addSslFlags, classpathOf, propertiesOf, SSL_FLAGS } from './ssl-flags.js'
import { addStatusFlags } from './status-log.js'

const MAX_WORKERS = 64

const RECEIVER_FLAGS: readonly SettingFlag[] = [
  { flag: '--port <number>', target: 'endpoint', element: 'port', help: 'the port to listen on (default: 4560)' },
  { flag: '--address <host>', target: 'endpoint', element: 'address', help: 'the address (default: every interface)' },
  {
    flag: '--allowed-address <cidr>',
    target: 'listener',
    element: 'allowedAddress',
    many: true,
    help: 'admit only these addresses',
  },
  {
    flag: '--formats <list>',
    target: 'listener',
    element: 'formats',
    help: 'take only some of java, json, syslog, http and relp',
  },
  {
    flag: '--allowed-peer <name>',
    target: 'tls',
    element: 'allowedPeer',
    many: true,
    help: 'admit only certificates with these names; * is a wildcard',
  },
]

const LIMIT_FLAGS: readonly SettingFlag[] = Object.entries(LIMITS).map(([element, { unit, meaning }]) => ({
  flag: `--${element.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)} <${unit}>`,
  target: 'limits',
  element,
  help: meaning,
}))

export function addServerFlags(command: Command): void {
  command
    .argument('[port]', "with [file]: the arguments of logback's SimpleSSLSocketServer")
    .argument('[file]', 'as --config')
    .argument('[addresses...]', 'as --allowed-address')
    .option('-c, --config <file>', 'a logback.xml; flags override it')
    .option('--workers <count>', 'processes that decrypt, to use more cores (default: 0)')
    .addHelpText(
      'after',
      '\nEach flag has a variable, which the flag overrides: TLSLOGD_KEY_STORE for --key-store,\nTLSLOGD_HOSTNAME_VERIFICATION=false for --no-hostname-verification.',
    )
  addStatusFlags(command)
  addSettingFlags(command, RECEIVER_FLAGS, 'Receiver:')
  addKeyFlags(command)
  addSslFlags(command, 'server')
  addSettingFlags(command, LIMIT_FLAGS, 'Limits:')
}

export function invocationOf(command: Command): Invocation {
  const [port, file, ...addresses] = command.args
  const overrides = overridesOf(command, [...RECEIVER_FLAGS, ...KEY_FLAGS, ...SSL_FLAGS.server, ...LIMIT_FLAGS])
  if (port !== undefined && (file === undefined || !/^\d+$/.test(port))) {
    throw new TlslogdError(
      'E_USAGE',
      `give both PORT and FILE, or else --config FILE: tlslogd ${command.name()} --help`,
    )
  }
  const argument = (target: Override['target'], element: string, values: string[]) =>
    overrides.push({ target, path: [element], values, place: { source: 'command line' } })
  if (port !== undefined) argument('endpoint', 'port', [port])
  if (addresses.length > 0) argument('listener', 'allowedAddress', addresses)
  return {
    file: file ?? flagText(command, '--config'),
    properties: propertiesOf(command),
    classpath: classpathOf(command),
    overrides,
    receivers: port === undefined ? 'configured' : 'listener',
    askPassword: askOnce(),
  }
}

export function workersOf(command: Command): number {
  const count = flagText(command, '--workers') ?? '0'
  if (/^\d+$/.test(count) && Number(count) <= MAX_WORKERS) return Number(count)
  throw new TlslogdError('E_USAGE', `--workers must be a whole number from 0 to ${MAX_WORKERS}, not "${count}"`)
}

/** Prompts for each password once and remembers the answer, so that a reload never blocks on a prompt. */
function askOnce(): (question: string) => string | undefined {
  const answers = new Map<string, string | undefined>()
  return (question) => (answers.has(question) ? answers : answers.set(question, askPassword(question))).get(question)
}
