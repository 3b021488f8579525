// Reads ASN.1 in place. Each value keeps its original bytes, because those are what a signature covers.

/** Thrown by a parser for malformed bytes. The caller, which knows the file's name, turns it into a `TlslogdError`. */
export class MalformedError extends Error {}

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  null: 0x05,
  oid: 0x06,
  utf8String: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  bmpString: 0x1e,
  sequence: 0x30,
  set: 0x31,
  /** The primitive `[0]`; add n for `[n]`. */
  primitiveContext: 0x80,
  /** The constructed `[0]`; add n for `[n]`. */
  context: 0xa0,
} as const

export interface DerValue {
  readonly tag: number
  readonly content: Buffer
  /** The whole encoding: tag, length and content. */
  readonly raw: Buffer
}

const CONSTRUCTED = 0x20
const INDEFINITE = 0x80
const MAX_DEPTH = 32
const MAX_OID_LENGTH = 64

/** The element at the start of `bytes`. BER is accepted, since Windows, NSS and Bouncy Castle write PKCS#12 in it. */
export function readElement(bytes: Buffer, depth = 0): DerValue {
  const [tag, first] = [bytes[0], bytes[1]]
  if (tag === undefined || first === undefined) throw new MalformedError('it ends too early')
  if (depth > MAX_DEPTH) throw new MalformedError('it is nested too deeply')
  if (first === INDEFINITE) {
    let end = 2
    while (bytes[end] !== 0 || bytes[end + 1] !== 0) end += readElement(bytes.subarray(end), depth + 1).raw.length
    return { tag, content: bytes.subarray(2, end), raw: bytes.subarray(0, end + 2) }
  }
  const start = first < INDEFINITE ? 2 : 2 + first - INDEFINITE
  const length = first < INDEFINITE ? first : bigEndian(bytes.subarray(2, start))
  if (start + length > bytes.length) throw new MalformedError('it ends too early')
  return { tag, content: bytes.subarray(start, start + length), raw: bytes.subarray(0, start + length) }
}

const bigEndian = (bytes: Buffer): number => bytes.reduce((sum, byte) => sum * 256 + byte, 0)

export function requireElement(element: DerValue | undefined, tag?: number): DerValue {
  if (!element || (tag !== undefined && element.tag !== tag))
    throw new MalformedError('a part is missing or out of place')
  return element
}

export function childrenOf(element: DerValue | undefined): DerValue[] {
  const { tag, content } = requireElement(element)
  if (!(tag & CONSTRUCTED)) throw new MalformedError('a single value stands where a structure belongs')
  const children: DerValue[] = []
  for (let at = 0; at < content.length; ) {
    const child = readElement(content.subarray(at))
    children.push(child)
    at += child.raw.length
  }
  return children
}

export const readStructure = (bytes: Buffer): DerValue[] => childrenOf(readElement(bytes))

/** The value of an octet string, which BER may split into pieces. */
export function octetsOf(element: DerValue | undefined): Buffer {
  const { tag, content } = requireElement(element)
  if (!(tag & CONSTRUCTED)) return content
  return Buffer.concat(childrenOf(element).map((piece) => requireElement(piece, TAG.octetString).content))
}

export const numberOf = (element: DerValue | undefined): number =>
  bigEndian(requireElement(element, TAG.integer).content)

export function oidOf(element: DerValue | undefined): string {
  const { content } = requireElement(element, TAG.oid)
  if (content.length > MAX_OID_LENGTH) throw new MalformedError('an object identifier is too long')
  const arcs: bigint[] = []
  let arc = 0n
  for (const byte of content) {
    arc = (arc << 7n) | BigInt(byte & 0x7f)
    if (byte & 0x80) continue
    if (arcs.length > 0) arcs.push(arc)
    else arcs.push(...(arc < 80n ? [arc / 40n, arc % 40n] : [2n, arc - 80n]))
    arc = 0n
  }
  return arcs.join('.')
}

/** An `AlgorithmIdentifier`, or any other pair of an object identifier and what it describes. */
export function oidAndValue(element: DerValue | undefined): { oid: string; value: DerValue | undefined } {
  const [oid, value] = childrenOf(element)
  return { oid: oidOf(oid), value }
}

export const isTime = (element: DerValue | undefined): boolean =>
  element?.tag === TAG.utcTime || element?.tag === TAG.generalizedTime

/** Milliseconds since 1970. */
export function timeOf(element: DerValue | undefined): number {
  const { tag, content } = requireElement(element)
  const digits = content.toString('latin1')
  const century = tag !== TAG.utcTime ? '' : digits < '50' ? '20' : '19'
  const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(?:\.\d+)?Z$/.exec(century + digits)
  const time = parts ? Date.parse(`${parts.slice(1, 4).join('-')}T${parts.slice(4).join(':')}Z`) : Number.NaN
  if (Number.isNaN(time)) throw new MalformedError('a date is not valid')
  return time
}

/** Big-endian UTF-16, as in a `BMPString` and in Java's passwords. */
export const toUtf16 = (text: string): Buffer => Buffer.from(text, 'utf16le').swap16()

export const fromUtf16 = (bytes: Buffer): string =>
  Buffer.from(bytes.subarray(0, bytes.length & ~1))
    .swap16()
    .toString('utf16le')

export function toPem(label: string, der: Buffer): string {
  const lines = der.toString('base64').replace(/.{1,64}/g, '$&\n')
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`
}

/** The object identifiers that both the readers and the writers need. */
export const OID = {
  commonName: '2.5.4.3',
  subjectKeyIdentifier: '2.5.29.14',
  subjectAltName: '2.5.29.17',
  crlNumber: '2.5.29.20',

  sha256: '2.16.840.1.101.3.4.2.1',
  hmacWithSha256: '1.2.840.113549.2.9',
  sha256WithRsa: '1.2.840.113549.1.1.11',
  ecdsaWithSha256: '1.2.840.10045.4.3.2',
  ed25519: '1.3.101.112',
  aes256Cbc: '2.16.840.1.101.3.4.1.42',
  pbkdf2: '1.2.840.113549.1.5.12',
  pbes2: '1.2.840.113549.1.5.13',

  data: '1.2.840.113549.1.7.1',
  encryptedData: '1.2.840.113549.1.7.6',
  friendlyName: '1.2.840.113549.1.9.20',
  localKeyId: '1.2.840.113549.1.9.21',
  x509Certificate: '1.2.840.113549.1.9.22.1',
  keyBag: '1.2.840.113549.1.12.10.1.1',
  shroudedKeyBag: '1.2.840.113549.1.12.10.1.2',
  certificateBag: '1.2.840.113549.1.12.10.1.3',
  /** Java sees a certificate without a key only if its bag has this attribute. */
  javaTrustedKeyUsage: '2.16.840.1.113894.746875.1.1',
} as const

/** Node's names for digests, by the identifier of the digest or of its HMAC. */
export const DIGESTS: Readonly<Record<string, string>> = {
  '1.3.14.3.2.26': 'sha1',
  '2.16.840.1.101.3.4.2.4': 'sha224',
  [OID.sha256]: 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
  '2.16.840.1.101.3.4.2.5': 'sha512-224',
  '2.16.840.1.101.3.4.2.6': 'sha512-256',
  '1.2.840.113549.2.7': 'sha1',
  '1.2.840.113549.2.8': 'sha224',
  [OID.hmacWithSha256]: 'sha256',
  '1.2.840.113549.2.10': 'sha384',
  '1.2.840.113549.2.11': 'sha512',
  '1.2.840.113549.2.12': 'sha512-224',
  '1.2.840.113549.2.13': 'sha512-256',
}
