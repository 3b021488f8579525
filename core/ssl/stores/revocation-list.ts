// Certificate revocation lists (RFC 5280, section 5).
import type { X509Certificate } from 'node:crypto'
import {
  childrenOf,
  type DerValue,
  isTime,
  MalformedError,
  numberOf,
  OID,
  readElement,
  readStructure,
  requireElement,
  TAG,
  timeOf,
} from './der.js'
import { unsupported } from './derive.js'
import { isPem, pemBlocks } from './pem.js'
import { signatureOf } from './signature.js'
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

/** This critical extension is safe to ignore: it narrows a list's scope, but the listed certificates stay revoked. */
const ISSUING_DISTRIBUTION_POINT = '2.5.29.28'

/** Reads any number of lists in PEM, or one in DER. Their signatures are not yet checked. */
export function readRevocationLists(bytes: Buffer): RevocationList[] {
  if (isPem(bytes)) return pemBlocks(bytes, 'X509 CRL').map(readList)
  return bytes[0] === TAG.sequence ? [readList(bytes)] : []
}

function readList(der: Buffer): RevocationList {
  const fields = childrenOf(readStructure(der)[0])
  const [, issuer, thisUpdate, ...rest] = fields[0]?.tag === TAG.integer ? fields.slice(1) : fields
  if (!isTime(thisUpdate)) throw new MalformedError('it is not a revocation list')
  const entries = rest.find(({ tag }) => tag === TAG.sequence)
  const wrapper = rest.find(({ tag }) => tag === TAG.context)
  const number = supportedExtensions(wrapper && childrenOf(wrapper)[0]).find(({ oid }) => oid === OID.crlNumber)
  const signature = signatureOf(der)
  return {
    issuer: nameText(requireElement(issuer)),
    number: number ? numberOf(readElement(number.value)) : 0,
    nextUpdate: isTime(rest[0]) ? timeOf(rest[0]) : undefined,
    revoked: entries ? childrenOf(entries).map(readEntry) : [],
    isSignedBy: ({ publicKey }) => signature.isBy(publicKey),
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
