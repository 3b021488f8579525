// The parts of certificates and revocation lists that node:crypto gives only as text for people, or not at all.
import type { KeyObject, X509Certificate } from 'node:crypto'
import { childrenOf, type DerValue, fromUtf16, OID, oidOf, readStructure, requireElement, TAG } from './der.js'

export interface Extension {
  readonly oid: string
  readonly critical: boolean
  readonly value: Buffer
}

interface CertificateFields {
  readonly serial: DerValue
  readonly issuer: DerValue
  readonly subject: DerValue
  extension(oid: string): Buffer | undefined
}

export function fieldsOf(certificate: X509Certificate): CertificateFields {
  const fields = childrenOf(readStructure(certificate.raw)[0])
  const [serial, , issuer, , subject] = fields[0]?.tag === TAG.context ? fields.slice(1) : fields
  const wrapper = fields.find(({ tag }) => tag === TAG.context + 3)
  return {
    serial: requireElement(serial),
    issuer: requireElement(issuer),
    subject: requireElement(subject),
    extension: (wanted) => wrapper && extensionsOf(childrenOf(wrapper)[0]).find(({ oid }) => oid === wanted)?.value,
  }
}

export const extensionsOf = (list: DerValue | undefined): Extension[] =>
  childrenOf(list).map((extension) => {
    const [oid, ...rest] = childrenOf(extension)
    const critical = rest[0]?.tag === TAG.boolean && rest[0].content[0] !== 0
    return { oid: oidOf(oid), critical, value: requireElement(rest.at(-1)).content }
  })

/** Upper-case hex with no leading zero byte, as OpenSSL prints it. */
export const serialText = (serial: DerValue): string =>
  serial.content
    .toString('hex')
    .replace(/^(00)+(?=.)/, '')
    .toUpperCase()

const KEYWORDS: Readonly<Record<string, string>> = {
  [OID.commonName]: 'CN',
  '2.5.4.6': 'C',
  '2.5.4.7': 'L',
  '2.5.4.8': 'ST',
  '2.5.4.9': 'STREET',
  '2.5.4.10': 'O',
  '2.5.4.11': 'OU',
  '0.9.2342.19200300.100.1.1': 'UID',
  '0.9.2342.19200300.100.1.25': 'DC',
}

const STRING = { utf8: 0x0c, printable: 0x13, teletex: 0x14, ia5: 0x16, bmp: 0x1e }

function decodeString({ tag, content }: DerValue): string | undefined {
  if (tag === STRING.utf8) return content.toString('utf8')
  if (tag === STRING.bmp) return fromUtf16(content)
  return [STRING.printable, STRING.teletex, STRING.ia5].includes(tag) ? content.toString('latin1') : undefined
}

/** A name's relative distinguished names, the most specific first. Each has one attribute, or rarely several. */
const levelsOf = (name: DerValue): { oid: string; value: DerValue }[][] =>
  childrenOf(name)
    .reverse()
    .map((level) =>
      childrenOf(level).map((attribute) => {
        const [oid, value] = childrenOf(attribute)
        return { oid: oidOf(oid), value: requireElement(value) }
      }),
    )

function attributeText({ oid, value }: { oid: string; value: DerValue }): string {
  const keyword = KEYWORDS[oid]
  const text = keyword && decodeString(value)
  if (text === undefined) return `${keyword ?? oid}=#${value.raw.toString('hex')}`
  return `${keyword}=${text.replace(/[,=+<>#;"\\]|^ | $/g, '\\$&').replaceAll('\0', '\\00')}`
}

/** RFC 2253, as Java's `X500Principal.getName()` writes it. */
export const nameText = (name: DerValue): string =>
  levelsOf(name)
    .map((level) => level.map(attributeText).join('+'))
    .join(',')

/** The most specific common name, unescaped, or '' if there is none. */
export function commonNameOf(name: DerValue): string {
  const attribute = levelsOf(name)
    .flat()
    .find(({ oid }) => oid === OID.commonName)
  return (attribute && decodeString(attribute.value)) ?? ''
}

export const uniqueCertificates = (certificates: readonly X509Certificate[]): X509Certificate[] => [
  ...new Map(certificates.map((certificate) => [certificate.fingerprint256, certificate])).values(),
]

/** The leaf, then its issuer, and so on, as far as `candidates` reach. */
export function chainFrom(leaf: X509Certificate, candidates: readonly X509Certificate[]): X509Certificate[] {
  const chain: X509Certificate[] = []
  let unused = candidates
  for (let next: X509Certificate | undefined = leaf; next; ) {
    const current: X509Certificate = next
    chain.push(current)
    unused = unused.filter((candidate) => !candidate.raw.equals(current.raw))
    next = current.checkIssued(current) ? undefined : unused.find((candidate) => current.checkIssued(candidate))
  }
  return chain
}

export const isIssuedBy = (certificate: X509Certificate, issuer: X509Certificate): boolean =>
  certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey)

/** The kinds are compared first, because OpenSSL records an error when it compares keys of two kinds. */
export const isSameKey = (one: KeyObject, other: KeyObject): boolean =>
  one.asymmetricKeyType === other.asymmetricKeyType && one.equals(other)
