// Certificate revocation lists (RFC 5280, section 5).
import { constants, verify, type X509Certificate } from 'node:crypto'
import {
  childrenOf,
  type DerValue,
  isTime,
  MalformedError,
  numberOf,
  OID,
  oidAndValue,
  readElement,
  readStructure,
  requireElement,
  TAG,
  timeOf,
} from './der.js'
import { digestOf, unsupported } from './derive.js'
import { isPem, pemBlocks } from './pem.js'
import { type Extension, extensionsOf, nameText, serialText } from './x509.js'

export interface Revocation {
  readonly serial: string
  readonly time: number
}

export interface RevocationList {
  readonly issuer: string
  readonly number: number
  readonly nextUpdate: number | undefined
  readonly revoked: Revocation[]
  isSignedBy(certificate: X509Certificate): boolean
}

const RSA_PSS = '1.2.840.113549.1.1.10'
const SIGNATURE_DIGESTS: Readonly<Record<string, string | null>> = {
  '1.2.840.113549.1.1.5': 'sha1',
  [OID.sha256WithRsa]: 'sha256',
  '1.2.840.113549.1.1.12': 'sha384',
  '1.2.840.113549.1.1.13': 'sha512',
  '1.2.840.10045.4.1': 'sha1',
  [OID.ecdsaWithSha256]: 'sha256',
  '1.2.840.10045.4.3.3': 'sha384',
  '1.2.840.10045.4.3.4': 'sha512',
  [OID.ed25519]: null,
  '1.3.101.113': null,
}

/** This critical extension is safe to ignore: it narrows a list's scope, but the listed certificates stay revoked. */
const ISSUING_DISTRIBUTION_POINT = '2.5.29.28'

/** Reads any number of lists in PEM, or one in DER. Their signatures are not yet checked. */
export function readRevocationLists(bytes: Buffer): RevocationList[] {
  if (isPem(bytes)) return pemBlocks(bytes, 'X509 CRL').map(readList)
  return bytes[0] === TAG.sequence ? [readList(bytes)] : []
}

function readList(der: Buffer): RevocationList {
  const [signed, algorithm, signature] = readStructure(der)
  const fields = childrenOf(signed)
  const [, issuer, thisUpdate, ...rest] = fields[0]?.tag === TAG.integer ? fields.slice(1) : fields
  if (!isTime(thisUpdate)) throw new MalformedError('it is not a revocation list')
  const entries = rest.find(({ tag }) => tag === TAG.sequence)
  const wrapper = rest.find(({ tag }) => tag === TAG.context)
  const number = supportedExtensions(wrapper && childrenOf(wrapper)[0]).find(({ oid }) => oid === OID.crlNumber)
  return {
    issuer: nameText(requireElement(issuer)),
    number: number ? numberOf(readElement(number.value)) : 0,
    nextUpdate: isTime(rest[0]) ? timeOf(rest[0]) : undefined,
    revoked: entries ? childrenOf(entries).map(readEntry) : [],
    isSignedBy: verifier(
      requireElement(signed).raw,
      algorithm,
      requireElement(signature, TAG.bitString).content.subarray(1),
    ),
  }
}

function readEntry(entry: DerValue): Revocation {
  const [serial, time, extensions] = childrenOf(entry)
  supportedExtensions(extensions)
  return { serial: serialText(requireElement(serial, TAG.integer)), time: timeOf(time) }
}

/** Throws on an unknown critical extension. Delta and indirect lists have one, and would be misread as plain lists. */
function supportedExtensions(list: DerValue | undefined): Extension[] {
  const extensions = list ? extensionsOf(list) : []
  const unknown = extensions.find(({ critical, oid }) => critical && oid !== ISSUING_DISTRIBUTION_POINT)
  if (unknown) throw unsupported('critical extension', unknown.oid)
  return extensions
}

function verifier(signed: Buffer, algorithm: DerValue | undefined, signature: Buffer): RevocationList['isSignedBy'] {
  const { oid, value } = oidAndValue(algorithm)
  const digest = oid === RSA_PSS ? pssDigest(value) : SIGNATURE_DIGESTS[oid]
  if (digest === undefined) throw unsupported('signature algorithm', oid)
  const padding = oid === RSA_PSS ? { padding: constants.RSA_PKCS1_PSS_PADDING } : {}
  return (certificate) => {
    try {
      return verify(digest, signed, { key: certificate.publicKey, ...padding }, signature)
    } catch {
      // The key is of another kind than the signature.
      return false
    }
  }
}

function pssDigest(parameters: DerValue | undefined): string {
  const stated = childrenOf(parameters).find(({ tag }) => tag === TAG.context)
  return stated ? digestOf(childrenOf(stated)[0]) : 'sha1'
}
