// TLS for servers and clients. Start at `resolveSsl`, which turns an `<ssl>` element into checked settings that
// accept.ts and connect.ts use for handshakes. `stores/` reads key stores, and `issue/` runs a private CA.
import { constants, type KeyObject, X509Certificate } from 'node:crypto'
import tls from 'node:tls'
import { messageOf, TlslogdError } from '../errors.js'
import { type Audit, createAudit, hasWeakKey } from './audit.js'
import { loadCrl, type VerifiedCrl } from './crl.js'
import { groupList } from './groups.js'
import type { ClientAuth, SslOptions, TlsRole } from './options.js'
import { isObsolete, selectPolicy, type TlsPolicy } from './policy.js'
import { loadKeyStore, loadTrustStore } from './stores/load.js'
import { isMlDsa, keyTypeOf } from './stores/ml-dsa.js'
import type { StoreEnvironment } from './stores/password.js'
import { chainFrom, fieldsOf } from './stores/x509.js'
import type { TlsProtocol } from './suites.js'

interface ContextOptions {
  readonly key?: string
  readonly cert?: string
  /** The trust anchors in PEM. Absent only for a client that relies on Node's public roots. */
  readonly ca?: string[]
  readonly allowPartialTrustChain: boolean
  readonly minVersion: TlsProtocol
  readonly maxVersion: TlsProtocol
  readonly ciphers: string
  readonly ecdhCurve: string
  readonly honorCipherOrder: boolean
  readonly secureOptions: number
  readonly sessionIdContext: string
}

/** An `<ssl>` element with its files read and its policy decided. Plain JSON; `contextOptions` holds the key. */
export interface ResolvedSsl {
  readonly role: TlsRole
  readonly contextOptions: ContextOptions
  /** Whether the trust store is too large for a server to list its CAs when it requests a client certificate. */
  readonly withholdsAnchors: boolean
  readonly clientAuth: ClientAuth
  readonly hostnameVerification: boolean
  readonly revocations: VerifiedCrl[]
  /** The store, password and CRL files that were read. */
  readonly files: string[]
  readonly audit: Audit
}

const TLS_KEY_TYPES = ['rsa', 'rsa-pss', 'ed25519', 'ed448']
const TLS_CURVES = ['prime256v1', 'secp384r1', 'secp521r1']
/** Java rejects a handshake message over 32 KiB. This leaves room for the rest of the CertificateRequest. */
const MAX_CA_LIST_BYTES = 32_500

export function resolveSsl(options: SslOptions, role: TlsRole, env: StoreEnvironment): ResolvedSsl {
  const clientAuth = clientAuthOf(options, role)
  requireStores(options, role, clientAuth)
  const keyStore = options.keyStore && loadKeyStore(options.keyStore, env)
  const trustStore = options.trustStore && loadTrustStore(options.trustStore, env)
  if (keyStore) requireTlsKey(keyStore.key, keyStore.path)
  const policy = selectPolicy(options, role === 'server' && keyStore ? keyTypeOf(keyStore.key) : undefined)
  const hostnameVerification = options.parameters?.hostnameVerification ?? true
  // Only an empty list keeps Node from loading its public roots.
  const anchors = trustStore?.certificates ?? (role === 'server' ? [] : undefined)
  const revocations = [options.crl ?? []]
    .flat()
    .flatMap((location) => loadCrl(location, env, [...(anchors ?? publicRoots()), ...(keyStore?.chain ?? [])]))

  const withholdsAnchors = role === 'server' && caListBytes(anchors ?? []) > MAX_CA_LIST_BYTES
  const files = [...(keyStore?.files ?? []), ...(trustStore?.files ?? []), ...revocations.map((list) => list.path)]
  const ssl: ResolvedSsl = {
    role,
    contextOptions: {
      ...(keyStore && {
        key: keyStore.key.export({ type: 'pkcs8', format: 'pem' }).toString(),
        cert: (withholdsAnchors ? withIssuers(keyStore.chain, anchors ?? []) : keyStore.chain).join(''),
      }),
      ...(anchors && { ca: anchors.map(String) }),
      // Java takes any certificate in a trust store as an anchor, self-signed or not.
      allowPartialTrustChain: anchors !== undefined,
      minVersion: policy.protocols[0] as TlsProtocol,
      maxVersion: policy.protocols.at(-1) as TlsProtocol,
      ciphers: cipherString(policy, keyStore?.chain ?? []),
      ecdhCurve: groupList(policy.groups) || 'auto',
      honorCipherOrder: true,
      // With no ticket key in use and no session cache, nothing can be resumed.
      secureOptions: constants.SSL_OP_NO_TICKET | constants.SSL_OP_NO_RENEGOTIATION,
      // Without this, OpenSSL emits no `newSession` for authenticated clients, which `withoutTickets` needs.
      sessionIdContext: 'tlslogd',
    },
    withholdsAnchors,
    clientAuth,
    hostnameVerification,
    revocations,
    files: [...new Set(files)],
    audit: createAudit({ options, role, clientAuth, hostnameVerification, keyStore, trustStore, revocations, policy }),
  }
  try {
    secureContextOf(ssl)
  } catch (cause) {
    const fix = 'use an EC key or an RSA key of 2048 bits or more, in a certificate signed with SHA-256'
    const text = `OpenSSL refuses ${(keyStore ?? trustStore)?.path} (${messageOf(cause)}): ${fix}`
    throw new TlslogdError('E_STORE_CONTENT', text, { cause })
  }
  return ssl
}

const caListBytes = (anchors: readonly X509Certificate[]): number =>
  anchors.reduce((sum, anchor) => sum + 2 + fieldsOf(anchor).subject.raw.length, 0)

/** Adds a lone certificate's issuers. OpenSSL would take them from the trust anchors, but is given none here. */
const withIssuers = (chain: X509Certificate[], anchors: readonly X509Certificate[]): X509Certificate[] =>
  chain.length === 1 ? chainFrom(chain[0] as X509Certificate, anchors) : chain

const contexts = new WeakMap<ResolvedSsl, tls.SecureContext>()

/** Node lists all of a context's CAs to clients. If there are too many, only `validatePeer` gets them. */
export function secureContextOf(ssl: ResolvedSsl): tls.SecureContext {
  const context =
    contexts.get(ssl) ?? tls.createSecureContext({ ...ssl.contextOptions, ...(ssl.withholdsAnchors && { ca: [] }) })
  contexts.set(ssl, context)
  return context
}

function clientAuthOf({ parameters }: SslOptions, role: TlsRole): ClientAuth {
  if (role === 'client') return 'none'
  if (parameters?.needClientAuth) return 'need'
  return parameters?.wantClientAuth ? 'want' : 'none'
}

function requireStores({ keyStore, trustStore }: SslOptions, role: TlsRole, clientAuth: ClientAuth): void {
  if (role === 'server' && !keyStore) {
    const fix = 'give <keyStore> in <ssl>, or --key-store; "tlslogd certs init" makes one'
    throw new TlslogdError('E_STORE_MISSING', `a server needs a key store: ${fix}`)
  }
  if (clientAuth !== 'none' && !trustStore) {
    const fix = 'give <trustStore> in <ssl>, or --trust-store'
    throw new TlslogdError('E_SSL_POLICY', `${clientAuth}ClientAuth needs a trust store to check clients with: ${fix}`)
  }
}

function requireTlsKey(key: KeyObject, path: string): void {
  const type = keyTypeOf(key)
  const curve = key.asymmetricKeyDetails?.namedCurve
  if (TLS_KEY_TYPES.includes(type) || isMlDsa(type) || TLS_CURVES.includes(curve ?? '')) return
  const kind = curve ?? type.toUpperCase()
  const fix = 'use an RSA, P-256, P-384, P-521 or Ed25519 key (keytool -keyalg EC)'
  throw new TlslogdError('E_STORE_CONTENT', `the ${kind} key in ${path} is of no use to current TLS: ${fix}`)
}

const publicRoots = (): X509Certificate[] => tls.rootCertificates.map((pem) => new X509Certificate(pem))

/**
 * OpenSSL's security level overrules the settings: TLS 1.0 and 1.1 work at level 0 only, and a key under 2048 bits
 * up to level 1. Node's own level differs between releases, so it is always stated.
 */
function cipherString({ protocols, suites }: TlsPolicy, ownChain: readonly X509Certificate[]): string {
  const level = protocols.some(isObsolete) ? 0 : ownChain.some(hasWeakKey) ? 1 : 2
  const names = suites.map((suite) => suite.opensslName)
  // The security level is set in the TLS 1.2 cipher list, which must not be empty. `minVersion` disables the filler.
  const filler = protocols[0] === 'TLSv1.3' ? ['ECDHE-ECDSA-AES128-GCM-SHA256'] : []
  return [...names, ...filler, `@SECLEVEL=${level}`].join(':')
}
