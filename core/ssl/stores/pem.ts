// PEM (RFC 7468): labelled base64 blocks, with any text between them.
import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto'
import { type KeyEntry, parseCertificate, parsePrivateKey, type StoreContents } from './contents.js'
import { decryptKey } from './decrypt.js'
import { childrenOf, MalformedError, oidOf, readElement, readStructure, TAG } from './der.js'
import { encodePassword } from './derive.js'
import { decodeTextFile } from './locate.js'

interface Block {
  readonly label: string
  /** Without the indentation and carriage returns that YAML files and Windows add. */
  readonly body: string
}

/** PEM that has been through JSON or an environment variable has its line ends written out, as `\n`. */
const decodePemFile = (bytes: Buffer): string =>
  decodeTextFile(bytes)
    .replace(/(?:\\{1,2}r)?\\{1,2}n|\r\n?/g, '\n')
    .replaceAll('\\/', '/')

/** Rules out DER first, because a name in it may contain PEM. No text begins with 0x30 and a byte of 0x80 or more. */
export const isPem = (bytes: Buffer): boolean =>
  !(bytes[0] === TAG.sequence && (bytes[1] ?? 0) >= 0x80) && decodePemFile(bytes).includes('-----BEGIN ')

function blocksOf(bytes: Buffer): Block[] {
  const [, ...pieces] = decodePemFile(bytes).split('-----BEGIN ')
  return pieces.map((piece) => {
    const [opening, label] = /^([A-Z0-9 #]{1,40})-----/.exec(piece) ?? []
    const end = piece.indexOf(`-----END ${label}-----`)
    if (!opening || !label || end < 0) throw new MalformedError('a BEGIN line has no END line to match')
    const body = piece.slice(opening.length, end).trim()
    // Only a `Proc-Type` header contains real spaces. Other spaces are line ends that a shell has replaced.
    const lines = body.split(body.startsWith('Proc-Type:') ? '\n' : /\s+/)
    return { label, body: lines.map((line) => line.trim()).join('\n') }
  })
}

const derOf = ({ body }: Block): Buffer => Buffer.from(body, 'base64')

export const pemBlocks = (bytes: Buffer, wanted: string): Buffer[] =>
  blocksOf(bytes)
    .filter(({ label }) => label === wanted)
    .map(derOf)

export function readPem(bytes: Buffer): StoreContents {
  const blocks = blocksOf(bytes)
  const related = blocks.flatMap(certificatesIn)
  return {
    type: 'PEM',
    passwordChecked: false,
    keys: blocks
      .filter(({ label }) => label.endsWith('PRIVATE KEY'))
      .map((block) => ({ alias: undefined, certificate: undefined, related, ...protectionOf(block) })),
    trusted: related.map((certificate) => ({ alias: undefined, certificate })),
  }
}

function certificatesIn(block: Block): X509Certificate[] {
  if (/^(PKCS7|CMS|PKCS #7 SIGNED DATA)$/.test(block.label)) return readPkcs7(derOf(block))
  if (!isCertificate(block)) return []
  const der = derOf(block)
  // Microsoft's CA labels its PKCS#7 chains as certificates.
  return isPkcs7(der) ? readPkcs7(der) : [parseCertificate(der)]
}

function isCertificate(block: Block): boolean {
  if (block.label !== 'TRUSTED CERTIFICATE') return /^(X509 )?CERTIFICATE$/.test(block.label)
  // OpenSSL appends its trust settings to these, in which [0] lists what the certificate must not be trusted for.
  const der = derOf(block)
  const settings = der.subarray(readElement(der).raw.length)
  return settings.length === 0 || readStructure(settings).every(({ tag }) => tag !== TAG.context)
}

function protectionOf(block: Block): Pick<KeyEntry, 'encrypted' | 'unlock'> {
  if (block.label === 'ENCRYPTED PRIVATE KEY') {
    return { encrypted: true, unlock: (password) => decryptKey(derOf(block), encodePassword(password)) }
  }
  const text = `-----BEGIN ${block.label}-----\n${block.body}\n-----END ${block.label}-----\n`
  return block.body.startsWith('Proc-Type: 4,ENCRYPTED')
    ? { encrypted: true, unlock: (password) => decryptTraditional(text, password) }
    : { encrypted: false, unlock: () => parsePrivateKey(text) }
}

function decryptTraditional(key: string, passphrase: string): KeyObject | undefined {
  try {
    return createPrivateKey({ key, passphrase })
  } catch {
    return undefined
  }
}

// PKCS#7 (RFC 2315), the `.p7b` in which CAs hand out chains: a signed message with certificates and no content.

const SIGNED_DATA = '1.2.840.113549.1.7.2'

export function isPkcs7(der: Buffer): boolean {
  const [type] = readStructure(der)
  return type?.tag === TAG.oid && oidOf(type) === SIGNED_DATA
}

export function readPkcs7(der: Buffer): X509Certificate[] {
  const [signedData] = childrenOf(readStructure(der)[1])
  const certificates = childrenOf(signedData).find(({ tag }) => tag === TAG.context)
  return certificates ? childrenOf(certificates).map(({ raw }) => parseCertificate(raw)) : []
}
