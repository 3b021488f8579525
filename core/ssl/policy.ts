import type { KeyObject } from 'node:crypto'
import { messageOf, TlslogdError } from '../errors.js'
import { javaRegExp } from '../text/java-regexp.js'
import { closestMatch, suggest } from '../text/nearest.js'
import type { NameList, SslOptions, SslParameters } from './options.js'
import { type CipherSuite, isNegotiable, PROTOCOLS, SUITES, type TlsProtocol, weaknessOf } from './suites.js'

/** The enabled protocols and cipher suites. Each protocol works with some suite, and each suite with some protocol. */
export interface TlsPolicy {
  /** An unbroken range, oldest first. */
  readonly protocols: readonly TlsProtocol[]
  readonly suites: readonly CipherSuite[]
  readonly warnings: readonly string[]
}

type ListSetting = Extract<keyof SslParameters, `${'in' | 'ex'}cluded${string}`>

const DEFAULT_PROTOCOLS: readonly TlsProtocol[] = ['TLSv1.2', 'TLSv1.3']
const RETIRED_PROTOCOLS = ['SSLv2Hello', 'SSLv2', 'SSLv3']
const GENERIC_CONTEXTS = ['TLS', 'SSL', 'Default']

// Java lists this signal among its suites, so it turns up in lists that were copied from there.
const RENEGOTIATION_SIGNAL = 'TLS_EMPTY_RENEGOTIATION_INFO_SCSV'

export const isObsolete = (protocol: TlsProtocol): boolean => !DEFAULT_PROTOCOLS.includes(protocol)

/** Applies inclusions, then exclusions, then keeps what works together and with the server's key. */
export function selectPolicy(options: SslOptions, serverKey: KeyObject | undefined): TlsPolicy {
  const { parameters = {} } = options
  const warnings: string[] = []
  const chosenProtocols = chooseProtocols(options, warnings)
  const chosenSuites = chooseSuites(parameters, warnings)
  const fail = (text: string) => new TlslogdError('E_SSL_POLICY', [text, ...warnings].join('; '))

  if (chosenProtocols.length === 0) {
    throw fail('no protocol is left: let protocol, includedProtocols and excludedProtocols leave TLSv1.3 or TLSv1.2')
  }
  const protocols = chosenProtocols.filter((p) => chosenSuites.some((suite) => isNegotiable(p, suite, serverKey)))
  const suites = chosenSuites.filter((suite) => protocols.some((p) => isNegotiable(p, suite, serverKey)))
  if (suites.length === 0) {
    const key = serverKey ? ` and this ${serverKey.asymmetricKeyType?.toUpperCase()} key` : ''
    const fix = 'change includedCipherSuites or excludedCipherSuites'
    throw fail(`no cipher suite is left that works with ${chosenProtocols.join(' or ')}${key}: ${fix}`)
  }
  const gap = PROTOCOLS.slice(PROTOCOLS.indexOf(protocols[0] as TlsProtocol)).find((p, at) => p !== protocols[at])
  if (gap && protocols.some((p) => p > gap)) {
    const fix = `enable ${gap} too, or drop the older ones`
    throw fail(`the protocols ${protocols.join(', ')} cannot be enforced, as only an unbroken range can: ${fix}`)
  }

  if (patternsOf(parameters.includedProtocols).length > 0) {
    for (const protocol of chosenProtocols.filter((p) => !protocols.includes(p))) {
      warnings.push(`${protocol} is included but not enabled: no enabled cipher suite works with it`)
    }
  }
  return { protocols, suites, warnings: [...warnings, ...weaknessWarnings(protocols, suites)] }
}

function chooseProtocols({ protocol, parameters = {} }: SslOptions, warnings: string[]): TlsProtocol[] {
  const matches = (setting: ListSetting, known: readonly string[]) =>
    matchSetting(parameters, setting, known, warnings, (pattern) => known.filter((name) => pattern.test(name)))
  const included = matches('includedProtocols', PROTOCOLS) ?? DEFAULT_PROTOCOLS
  const excluded = matches('excludedProtocols', [...PROTOCOLS, ...RETIRED_PROTOCOLS]) ?? []
  return protocolsOfContext(protocol).filter((name) => included.includes(name) && !excluded.includes(name))
}

/** The name of a Java `SSLContext` is the newest protocol that it speaks. */
function protocolsOfContext(context = 'TLS'): readonly TlsProtocol[] {
  const isNamed = (name: string) => name.toLowerCase() === context.trim().toLowerCase()
  if (GENERIC_CONTEXTS.some(isNamed)) return PROTOCOLS
  if (PROTOCOLS.some(isNamed)) return PROTOCOLS.slice(0, PROTOCOLS.findIndex(isNamed) + 1)
  throw new TlslogdError('E_SSL_POLICY', `protocol ${context} is not supported: use TLS, TLSv1.3 or TLSv1.2`)
}

function chooseSuites(parameters: SslParameters, warnings: string[]): CipherSuite[] {
  const known = SUITES.flatMap((suite) => [suite.name, suite.opensslName])
  const matches = (setting: ListSetting) => matchSetting(parameters, setting, known, warnings, suitesMatching)
  const included = matches('includedCipherSuites')
  const excluded = matches('excludedCipherSuites') ?? []
  return SUITES.filter((suite) => (included ? included.includes(suite) : !weaknessOf(suite))).filter(
    (suite) => !excluded.includes(suite),
  )
}

// A pattern is matched against IANA's names or OpenSSL's, never both. OpenSSL's names omit "CBC", so matching both
// would let `(?!.*CBC).*` enable CBC suites.
function suitesMatching(pattern: RegExp): CipherSuite[] {
  const byName = SUITES.filter((suite) => pattern.test(suite.name))
  if (byName.length > 0 || pattern.source.includes('_')) return byName
  return SUITES.filter((suite) => pattern.test(suite.opensslName))
}

/** Returns everything that a setting's patterns match, or undefined if the setting is empty. */
function matchSetting<Item>(
  parameters: SslParameters,
  setting: ListSetting,
  known: readonly string[],
  warnings: string[],
  match: (pattern: RegExp) => Item[],
): Item[] | undefined {
  const patterns = patternsOf(parameters[setting])
  if (patterns.length === 0) return undefined
  return patterns.flatMap((pattern) => {
    const found = match(compile(pattern, setting))
    if (found.length === 0 && pattern !== RENEGOTIATION_SIGNAL) {
      const hint = closestMatch(pattern, known) ? suggest(pattern, known) : ''
      warnings.push(`${pattern} in ${setting} matches nothing that is supported${hint}`)
    }
    return found
  })
}

const patternsOf = (list: NameList = []): string[] =>
  (typeof list === 'string' ? list.split(',') : list).map((pattern) => pattern.trim()).filter(Boolean)

function compile(pattern: string, setting: ListSetting): RegExp {
  try {
    return javaRegExp(pattern, { whole: true })
  } catch (cause) {
    const text = `${pattern} in ${setting} is neither a name nor a regular expression: ${messageOf(cause)}`
    throw new TlslogdError('E_SSL_POLICY', text, { cause })
  }
}

function weaknessWarnings(protocols: readonly TlsProtocol[], suites: readonly CipherSuite[]): string[] {
  return [
    ...protocols
      .filter(isObsolete)
      .map((p) => `${p} is obsolete and lets in weak keys and SHA-1 signatures: take it out of includedProtocols`),
    ...suites
      .filter(weaknessOf)
      .map((suite) => `${suite.name} is weak (${weaknessOf(suite)}): take it out of includedCipherSuites`),
  ]
}
