import { messageOf, TlslogdError } from '../errors.js'
import { javaRegExp } from '../text/java-regexp.js'
import { closestMatch, suggest } from '../text/nearest.js'
import { availableOf, GROUPS, groupNamed, type NamedGroup, needsNewerNode, worksWith } from './groups.js'
import { NEEDS_NEWER_NODE } from './openssl-version.js'
import type { NameList, SslOptions, SslParameters } from './options.js'
import { isMlDsa } from './stores/ml-dsa.js'
import { type CipherSuite, isNegotiable, PROTOCOLS, SUITES, type TlsProtocol, usesGroup, weaknessOf } from './suites.js'

/** The enabled protocols, cipher suites and named groups. Each can be negotiated together with some of the others. */
export interface TlsPolicy {
  /** An unbroken range, oldest first. */
  readonly protocols: readonly TlsProtocol[]
  readonly suites: readonly CipherSuite[]
  /** Empty only if no enabled suite uses a group. */
  readonly groups: readonly NamedGroup[]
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
export function selectPolicy(options: SslOptions, serverKeyType: string | undefined): TlsPolicy {
  const { parameters = {} } = options
  const warnings: string[] = []
  const chosenProtocols = chooseProtocols(options, warnings)
  const chosenSuites = chooseSuites(parameters, warnings)
  const chosenGroups = chooseGroups(parameters)
  const fail = (text: string) => new TlslogdError('E_SSL_POLICY', [text, ...warnings].join('; '))

  if (chosenProtocols.length === 0) {
    throw fail('no protocol is left: let protocol, includedProtocols and excludedProtocols leave TLSv1.3 or TLSv1.2')
  }
  const hasSuite = (p: TlsProtocol) => chosenSuites.some((suite) => isNegotiable(p, suite, serverKeyType))
  const works = (p: TlsProtocol, suite: CipherSuite) =>
    isNegotiable(p, suite, serverKeyType) && (!usesGroup(suite) || chosenGroups.some((group) => worksWith(p, group)))
  const protocols = chosenProtocols.filter((p) => chosenSuites.some((suite) => works(p, suite)))
  const suites = chosenSuites.filter((suite) => protocols.some((p) => works(p, suite)))
  const groups = chosenGroups.filter((group) =>
    protocols.some((p) => worksWith(p, group) && suites.some((suite) => usesGroup(suite) && works(p, suite))),
  )
  if (!chosenProtocols.some(hasSuite)) {
    const key = serverKeyType ? ` and this ${serverKeyType.toUpperCase()} key` : ''
    const fix = isMlDsa(serverKeyType)
      ? 'ML-DSA works in TLSv1.3 only, so enable that protocol and one of its suites'
      : 'change includedCipherSuites or excludedCipherSuites'
    throw fail(`no cipher suite is left that works with ${chosenProtocols.join(' or ')}${key}: ${fix}`)
  }
  if (chosenGroups.length === 0 || protocols.length === 0) {
    const fix = 'change includedNamedGroups or excludedNamedGroups, or enable TLSv1.3 for a group that is not a curve'
    throw fail(`no named group is left that works with ${chosenProtocols.filter(hasSuite).join(' or ')}: ${fix}`)
  }
  const gap = PROTOCOLS.slice(PROTOCOLS.indexOf(protocols[0] as TlsProtocol)).find((p, at) => p !== protocols[at])
  if (gap && protocols.some((p) => p > gap)) {
    const fix = `enable ${gap} too, or drop the older ones`
    throw fail(`the protocols ${protocols.join(', ')} cannot be enforced, as only an unbroken range can: ${fix}`)
  }

  if (patternsOf(parameters.includedProtocols).length > 0) {
    for (const protocol of chosenProtocols.filter((p) => !protocols.includes(p))) {
      const lacking = hasSuite(protocol) ? 'named group' : 'cipher suite'
      warnings.push(`${protocol} is included but not enabled: no enabled ${lacking} works with it`)
    }
  }
  for (const pattern of patternsOf(parameters.includedNamedGroups)) {
    const group = groupNamed(pattern)
    if (!group || groups.includes(group) || !chosenGroups.includes(group)) continue
    warnings.push(`${pattern} is included but not enabled: no enabled protocol and cipher suite work with it`)
  }
  return { protocols, suites, groups, warnings: [...warnings, ...weaknessWarnings(protocols, suites)] }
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

/** A group may be excluded though this Node lacks it, so that one configuration serves every Node. */
function chooseGroups({ includedNamedGroups, excludedNamedGroups }: SslParameters): NamedGroup[] {
  const excluded = patternsOf(excludedNamedGroups).flatMap((pattern) => groupsMatching(pattern, 'excludedNamedGroups'))
  const included =
    includedNamedGroups === undefined
      ? availableOf(GROUPS.filter(({ isDefault }) => isDefault))
      : patternsOf(includedNamedGroups).flatMap(includedGroups)
  return GROUPS.filter((group) => included.includes(group) && !excluded.includes(group))
}

function includedGroups(pattern: string): NamedGroup[] {
  const matched = groupsMatching(pattern, 'includedNamedGroups')
  const available = availableOf(matched)
  if (available.length > 0) return available
  const problem = matched.some(needsNewerNode)
    ? `${NEEDS_NEWER_NODE}: upgrade Node, or take the group out`
    : "is turned off in this Node's OpenSSL, as by FIPS mode: take the group out"
  throw new TlslogdError('E_SSL_POLICY', `${pattern} in includedNamedGroups ${problem}`)
}

// A regular expression is matched against IANA's names only. Otherwise `(?!secp256r1).*` would match P-256.
function groupsMatching(pattern: string, setting: ListSetting): NamedGroup[] {
  const named = groupNamed(pattern)
  if (named) return [named]
  const expression = compile(pattern, setting)
  const matched = GROUPS.filter(({ name }) => expression.test(name))
  if (matched.length > 0) return matched
  const names = GROUPS.map(({ name }) => name)
  const hint = pattern.includes(':') ? '; separate the names with commas' : suggest(pattern, names)
  throw new TlslogdError('E_SSL_POLICY', `${pattern} in ${setting} matches no supported group${hint}`)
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
