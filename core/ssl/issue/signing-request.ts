// Reads a certificate signing request (RFC 2986). Only its key is taken: its subject and extensions are never parsed.
import { createPublicKey, type KeyObject } from 'node:crypto'
import path from 'node:path'
import { TlslogdError } from '../../errors.js'
import { describeKey } from '../certificate.js'
import { childrenOf, MalformedError, readStructure, TAG } from '../stores/der.js'
import { readLocated } from '../stores/locate.js'
import { isPem, pemBlocks } from '../stores/pem.js'
import { signatureOf } from '../stores/signature.js'

/** keytool and Windows write the second label. */
const LABELS = ['CERTIFICATE REQUEST', 'NEW CERTIFICATE REQUEST']
const STRONG_KEYS = ['EC P-256', 'EC P-384', 'EC P-521', 'Ed25519', 'Ed448']
const MIN_RSA_BITS = 2048
const MIN_RSA_EXPONENT = 65_537n

/** The public key of the request in `file`, once the key is found strong and the request signed by it. */
export function requestedKey(file: string): KeyObject {
  try {
    const der = onlyRequestIn(readLocated(path.resolve(file), 'request'))
    const key = keyOf(der)
    checkStrength(key)
    const signature = signatureOf(der)
    if (signature.digest === 'sha1') throw new MalformedError('it is signed with SHA-1, and needs SHA-256 or better')
    if (!signature.isBy(key)) throw new MalformedError('its signature does not match, so it was altered or damaged')
    // Java reads an EC key only with a named curve and an uncompressed point, which is how a JWK is imported.
    return key.asymmetricKeyType === 'ec' ? createPublicKey({ key: key.export({ format: 'jwk' }), format: 'jwk' }) : key
  } catch (cause) {
    if (!(cause instanceof MalformedError)) throw cause
    const fix = 'make a new request with tlslogd certs request, openssl req or keytool -certreq'
    throw new TlslogdError('E_CERTS', `cannot sign ${file}: ${cause.message}; ${fix}`, { cause })
  }
}

function onlyRequestIn(bytes: Buffer): Buffer {
  const [der, ...others] = isPem(bytes) ? LABELS.flatMap((label) => pemBlocks(bytes, label)) : [bytes]
  if (der?.[0] !== TAG.sequence) throw new MalformedError('it holds no certificate request')
  if (others.length > 0) throw new MalformedError('it holds several requests')
  return der
}

function keyOf(der: Buffer): KeyObject {
  const [version, , keyInfo] = childrenOf(readStructure(der)[0])
  if (version?.tag !== TAG.integer || !keyInfo) throw new MalformedError('it holds no certificate request')
  try {
    return createPublicKey({ key: keyInfo.raw, format: 'der', type: 'spki' })
  } catch (cause) {
    throw new MalformedError('its key is damaged or of an unknown kind', { cause })
  }
}

function checkStrength(key: KeyObject): void {
  const { key: name, keyType, keyBits } = describeKey(key)
  if (STRONG_KEYS.includes(name)) return
  if (!keyType.startsWith('rsa') || keyBits < MIN_RSA_BITS) {
    throw new MalformedError(
      `its key is ${name}, and must be ${STRONG_KEYS.join(', ')}, or RSA ${MIN_RSA_BITS} or more`,
    )
  }
  const exponent = key.asymmetricKeyDetails?.publicExponent ?? 0n
  if (exponent < MIN_RSA_EXPONENT) {
    throw new MalformedError(`its RSA key has the exponent ${exponent}, and needs ${MIN_RSA_EXPONENT} or more`)
  }
}
