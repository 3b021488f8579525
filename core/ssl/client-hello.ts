// Parses a ClientHello, to choose the ALPN protocol and to explain a failed handshake. OpenSSL parses it again, and no
// security check depends on this result.
import { GROUPS } from './groups.js'
import { PROTOCOLS, SUITES } from './suites.js'

/** What a ClientHello offers. */
export interface ClientHello {
  readonly protocols: readonly string[]
  /** The offered cipher suites that are in `SUITES`. */
  readonly cipherSuites: readonly string[]
  /** The offered named groups that are in `GROUPS`. Undefined if the client leaves the choice to the server. */
  readonly namedGroups: readonly string[] | undefined
  readonly alpn: readonly string[]
}

const HANDSHAKE_RECORD = 0x16
const RECORD_HEADER_SIZE = 5
const MAX_RECORD_SIZE = 2 ** 14
const MESSAGE_HEADER_SIZE = 4
const RANDOM_SIZE = 32
const GROUPS_EXTENSION = 10
const ALPN_EXTENSION = 16
const VERSIONS_EXTENSION = 43
const SSL_3 = 0x0300

/** Whether the bytes hold a whole TLS record, or enough to show that they are not a TLS record. */
export function hasFirstRecord(bytes: Buffer): boolean {
  if (bytes[0] !== HANDSHAKE_RECORD) return bytes.length > 0
  if (bytes.length < RECORD_HEADER_SIZE) return false
  const size = bytes.readUInt16BE(3)
  return size > MAX_RECORD_SIZE || bytes.length >= RECORD_HEADER_SIZE + size
}

/** Undefined unless the bytes begin with a ClientHello that fits in one record. */
export function parseClientHello(bytes: Buffer): ClientHello | undefined {
  if (bytes[0] !== HANDSHAKE_RECORD) return undefined
  try {
    const record = new Cursor(bytes.subarray(3)).vector(2)
    record.take(MESSAGE_HEADER_SIZE)
    return readHello(record)
  } catch {
    return undefined
  }
}

function readHello(hello: Cursor): ClientHello {
  let versions = [hello.number(2)]
  let alpn: string[] = []
  let groups: number[] | undefined
  hello.take(RANDOM_SIZE)
  hello.vector(1) // session id
  const suites = new Set(hello.vector(2).each((list) => list.number(2)))
  hello.vector(1) // compression methods
  const extensions = hello.isDone ? [] : hello.vector(2).each((list) => [list.number(2), list.vector(2)] as const)
  for (const [type, body] of extensions) {
    if (type === VERSIONS_EXTENSION) versions = body.vector(1).each((list) => list.number(2))
    if (type === GROUPS_EXTENSION) groups = body.vector(2).each((list) => list.number(2))
    if (type === ALPN_EXTENSION) alpn = body.vector(2).each((list) => list.take(list.number(1)).toString('latin1'))
  }
  return {
    protocols: ['SSLv3', ...PROTOCOLS].filter((_, minor) => versions.includes(SSL_3 + minor)).reverse(),
    cipherSuites: SUITES.filter((suite) => suites.has(suite.id)).map((suite) => suite.name),
    namedGroups: groups && GROUPS.filter(({ id }) => groups.includes(id)).map(({ name }) => name),
    alpn,
  }
}

class Cursor {
  readonly #bytes: Buffer
  #at = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  get isDone(): boolean {
    return this.#at === this.#bytes.length
  }

  take(size: number): Buffer {
    if (this.#at + size > this.#bytes.length) throw new RangeError('a length reaches past the end')
    this.#at += size
    return this.#bytes.subarray(this.#at - size, this.#at)
  }

  number(size: number): number {
    return this.take(size).readUIntBE(0, size)
  }

  /** Bytes that are preceded by their length. */
  vector(lengthSize: number): Cursor {
    return new Cursor(this.take(this.number(lengthSize)))
  }

  each<Item>(read: (cursor: Cursor) => Item): Item[] {
    const items: Item[] = []
    while (!this.isDone) items.push(read(this))
    return items
  }
}
