// The flags of the admin endpoint, both for the server and for its clients, `status` and `tail`.
import fs from 'node:fs'
import path from 'node:path'
import { type Command, Option } from 'commander'
import { codeOf, TlslogdError } from '../../core/errors.js'
import type { StoreOptions } from '../../core/ssl/options.js'
import { type Endpoint, endpointText, parseEndpoint } from '../../core/text/endpoint.js'
import type { AdminTarget } from '../admin/client.js'
import type { AdminSettings } from '../admin/settings.js'
import { isLoopback } from '../net/addresses.js'
import { collect, flagBoolean, flagText, flagValues } from './flags.js'

const DEFAULT: Endpoint = { host: '127.0.0.1', port: 4561 }

const SERVER_FLAGS = {
  '--admin [[host:]port]': `serve health, metrics and the status page (default: ${endpointText(DEFAULT)})`,
  '--admin-token <text>': 'what the page, "tail" and "status" must show (default: one is made, and printed)',
  '--admin-token-file <file>': 'a file whose first line is the token',
  '--admin-host <name>': 'a name to answer to, besides localhost, IP addresses and those in its certificate',
  '--admin-key-store <file>': 'speak TLS, with this key and certificate: PKCS#12, JKS, JCEKS or PEM',
  '--admin-key-store-password <text>': 'its password (default: changeit)',
  '--admin-key-store-password-file <file>': 'a file that holds its password',
  '--admin-key <file>': 'the private key, if --admin-key-store is a PEM certificate alone',
  '--admin-insecure': 'allow an address beyond loopback without TLS',
}

const CLIENT_FLAGS = {
  '--admin <[host:]port>': `the admin endpoint, in place of a link (default: ${endpointText(DEFAULT)})`,
  '--admin-token <text>': 'its token, if the link holds none',
  '--admin-token-file <file>': 'a file whose first line is the token',
  '--admin-ca <file>': "for https: the PEM certificate that vouches for the server (default: Node's public roots)",
  '--admin-insecure': 'allow sending the token beyond loopback without TLS',
}

const usage = (text: string) => new TlslogdError('E_USAGE', text)

function addFlags(command: Command, flags: Record<string, string>): void {
  for (const [flag, help] of Object.entries(flags)) {
    const option = new Option(flag, help).helpGroup('Admin endpoint:')
    command.addOption(option.long === '--admin-host' ? option.argParser(collect) : option)
  }
}

export const addAdminFlags = (command: Command): void => addFlags(command, SERVER_FLAGS)

export function addAdminClientFlags(command: Command): void {
  command.argument('[link]', 'the link that the server printed, or any URL of its admin endpoint')
  command.addHelpText('after', '\nEach --admin flag has a variable: TLSLOGD_ADMIN_TOKEN for --admin-token.')
  addFlags(command, CLIENT_FLAGS)
}

/** Reads the server's `--admin` flags. Returns undefined if the admin endpoint is not enabled. */
export function adminSettingsOf(command: Command): AdminSettings | undefined {
  const endpoint = endpointOf(command)
  if (!endpoint) {
    const needless = command.options.find(
      ({ long }) => long?.startsWith('--admin-') && flagValues(command, long)?.source === long,
    )
    if (needless) throw usage(`${needless.long} has no effect without --admin; add that`)
    return undefined
  }
  const keyStore = keyStoreOf(command)
  if (!keyStore) assertPrivate(command, endpoint.host, 'give --admin-key-store')
  return { endpoint, keyStore, token: tokenOf(command), hosts: hostsOf(command) }
}

export function adminTargetOf(command: Command): AdminTarget {
  const [link] = command.args
  const text = link ?? `http://${endpointText(localEndpoint(endpointOf(command) ?? DEFAULT))}`
  // Error messages never include the link, because it may hold the token.
  if (!/^https?:\/\//.test(text) || !URL.canParse(text))
    throw usage(
      `the link must be a URL, as http://HOST:PORT is${command.name() === 'tail' ? '; a query follows --query' : ''}`,
    )
  const url = new URL(text)
  if (url.protocol === 'http:') assertPrivate(command, url.hostname.replace(/^\[|\]$/g, ''), 'use an https:// link')
  const linked = /^#token=(.+)/.exec(url.hash)?.[1]
  const token = linked ?? tokenOf(command)
  if (!token) throw usage('the token is missing; give the link that the server printed, or --admin-token-file')
  return { url, token, ca: contentOf(command, '--admin-ca') }
}

/** Replaces a wildcard listening address with the loopback address that a local client can connect to. */
export const localEndpoint = ({ host, port }: Endpoint): Endpoint => ({
  host: host === '0.0.0.0' ? '127.0.0.1' : host === '::' ? '::1' : host,
  port,
})

function endpointOf(command: Command): Endpoint | undefined {
  const text = flagText(command, '--admin')?.toLowerCase() ?? 'false'
  if (text === 'false' || text === 'true') return text === 'true' ? DEFAULT : undefined
  try {
    return parseEndpoint(/^\d+$/.test(text) ? `${DEFAULT.host}:${text}` : text, DEFAULT.port)
  } catch {
    throw usage('--admin must be a PORT or a HOST:PORT, such as 4561, 0.0.0.0:4561 or [::1]:4561')
  }
}

function assertPrivate(command: Command, host: string, fix: string): void {
  if (flagBoolean(command, '--admin-insecure') || isLoopback(host)) return
  const risk = `${host} is not loopback, so the admin token and the events would cross the network unencrypted`
  throw usage(`${risk}; ${fix}, or --admin-insecure if that network is private`)
}

function tokenOf(command: Command): string | undefined {
  const [direct, file] = [flagValues(command, '--admin-token'), flagValues(command, '--admin-token-file')]
  const isFlag = (found: typeof file) => found?.source.startsWith('--')
  if (direct && file && isFlag(direct) === isFlag(file))
    throw usage(`give ${direct.source} or ${file.source}, not both`)
  const chosen = isFlag(file) ? file : (direct ?? file)
  if (!chosen) return undefined
  const token = chosen === file ? contentOf(command, '--admin-token-file')?.split('\n')[0]?.trim() : chosen.values[0]
  if (/^[!-~]{1,1000}$/.test(token ?? '')) return token
  throw usage(`the token of ${chosen.source} must be 1 to 1000 printable ASCII characters, with no space`)
}

function contentOf(command: Command, flag: string): string | undefined {
  const file = flagText(command, flag)
  try {
    return file === undefined ? undefined : fs.readFileSync(file, 'utf8')
  } catch (error) {
    throw new TlslogdError('E_CONFIG', `cannot read ${file} (${codeOf(error)}); mend ${flag} or the file's permissions`)
  }
}

function hostsOf(command: Command): string[] {
  const names = flagValues(command, '--admin-host')?.values.flatMap((list) => list.trim().split(/\s*,\s*/)) ?? []
  const wrong = names.find((name) => !/^[\w.-]+$/.test(name))
  if (wrong === undefined) return names
  throw usage(`--admin-host takes a name with no port or wildcard, such as logs.example.com, not "${wrong}"`)
}

function keyStoreOf(command: Command): StoreOptions | undefined {
  const [location, passwordFile, keyLocation] = ['key-store', 'key-store-password-file', 'key']
    .map((name) => flagText(command, `--admin-${name}`))
    .map((file) => file && path.resolve(file))
  const password = flagText(command, '--admin-key-store-password')
  if (location) return { location, password, passwordFile, keyLocation }
  if (password || passwordFile || keyLocation)
    throw usage('the admin endpoint has no certificate; add --admin-key-store')
  return undefined
}
