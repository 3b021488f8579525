// Java's own stores, JKS and JCEKS: a list of entries, then a SHA-1 digest over the password and that list.
import { createHash, type X509Certificate } from 'node:crypto'
import { type KeyEntry, parseCertificate, type StoreContents, type TrustedEntry } from './contents.js'
import { decryptKey } from './decrypt.js'
import { MalformedError, toUtf16 } from './der.js'
import { encodePassword } from './derive.js'

const TYPES: Readonly<Record<string, 'JKS' | 'JCEKS'>> = { feedfeed: 'JKS', cececece: 'JCEKS' }
const ENTRY = { privateKey: 1, trustedCertificate: 2, secretKey: 3 }
const DIGEST_PHRASE = 'Mighty Aphrodite'
const DIGEST_LENGTH = 20

/** The counterpart of Java's `DataInputStream`. */
class Input {
  readonly #bytes: Buffer
  position = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  take(length: number): Buffer {
    if (this.position + length > this.#bytes.length) throw new MalformedError('it ends too early')
    this.position += length
    return this.#bytes.subarray(this.position - length, this.position)
  }

  number(size: 1 | 2 | 4): number {
    return this.take(size).readUIntBE(0, size)
  }

  text(): string {
    return this.take(this.number(2)).toString()
  }

  block(): Buffer {
    return this.take(this.number(4))
  }
}

export const javaStoreType = (bytes: Buffer): 'JKS' | 'JCEKS' | undefined => TYPES[bytes.toString('hex', 0, 4)]

/** Returns undefined if the password is wrong. With none, the digest is not checked, as in Java. */
export function readJavaStore(type: 'JKS' | 'JCEKS', bytes: Buffer, password?: string): StoreContents | undefined {
  const input = new Input(bytes)
  input.take(4)
  const version = input.number(4)
  if (version !== 1 && version !== 2) throw new MalformedError(`it has the unknown version ${version}`)
  const readCertificate = (): X509Certificate => {
    if (version === 2) input.text()
    return parseCertificate(input.block())
  }

  const keys: KeyEntry[] = []
  const trusted: TrustedEntry[] = []
  for (let left = input.number(4); left > 0; left--) {
    const kind = input.number(4)
    const alias = input.text()
    input.take(8) // The entry's date.
    if (kind === ENTRY.privateKey) keys.push(readKey(input, alias, readCertificate))
    else if (kind === ENTRY.trustedCertificate) trusted.push({ alias, certificate: readCertificate() })
    else if (kind === ENTRY.secretKey && type === 'JCEKS') skipSealedKey(input)
    else throw new MalformedError(`it has an entry of the unknown kind ${kind}`)
  }

  const stored = input.take(DIGEST_LENGTH)
  if (password === undefined) return { type, passwordChecked: false, keys, trusted }
  const digest = createHash('sha1').update(toUtf16(password)).update(DIGEST_PHRASE)
  const expected = digest.update(bytes.subarray(0, input.position - DIGEST_LENGTH)).digest()
  return expected.equals(stored) ? { type, passwordChecked: true, keys, trusted } : undefined
}

function readKey(input: Input, alias: string, readCertificate: () => X509Certificate): KeyEntry {
  const encrypted = input.block()
  const related: X509Certificate[] = []
  for (let left = input.number(4); left > 0; left--) related.push(readCertificate())
  const unlock = (password: string) => decryptKey(encrypted, encodePassword(password))
  return { alias, encrypted: true, certificate: related[0], related, unlock }
}

const TC = { null: 0x70, reference: 0x71, classDescriptor: 0x72, object: 0x73, string: 0x74, array: 0x75 }
const MAX_CLASSES = 4

const damagedSealedKey = () => new MalformedError('a secret key in it is damaged')

/**
 * A secret key is a serialized `SealedObject`, and its length is not recorded. That class has only strings
 * and byte arrays for fields, so this much of the grammar finds its end.
 */
function skipSealedKey(input: Input): void {
  input.take(4) // The stream's magic number and version.
  if (input.number(1) !== TC.object) throw damagedSealedKey()
  for (let fields = skipClasses(input); fields > 0; fields--) {
    const code = input.number(1)
    if (code !== TC.array) skipString(input, code)
    else {
      skipClasses(input)
      input.block()
    }
  }
}

/** Skips the descriptors of a class and its ancestors, and gives the number of their fields. */
function skipClasses(input: Input): number {
  let total = 0
  for (let depth = 0; depth < MAX_CLASSES; depth++) {
    const code = input.number(1)
    if (code !== TC.classDescriptor) {
      skipString(input, code)
      return total
    }
    input.text()
    input.take(9) // The serialVersionUID and the flags.
    for (let fields = input.number(2); fields > 0; fields--, total++) {
      input.take(1)
      input.text()
      skipString(input, input.number(1))
    }
    input.take(1) // The end of the annotations.
  }
  throw damagedSealedKey()
}

/** Skips a string, a reference to something earlier, or null. */
function skipString(input: Input, code: number): void {
  if (code === TC.string) input.text()
  else if (code === TC.reference) input.take(4)
  else if (code !== TC.null) throw damagedSealedKey()
}
