import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { messageOf } from '../../core/errors.js'
import type { Settings } from '../settings/settings.js'

/** A `<reader>`: a token that sees only the events of some clients. */
export interface Reader {
  readonly name: string
  readonly tokenDigest: Buffer
  /** Patterns, as in `<allowedPeer>`. */
  readonly peers: readonly string[]
}

const MIN_TOKEN_LENGTH = 16

/** Tokens are compared by their digests, so that the timing reveals nothing about one, not even its length. */
export const tokenDigest = (token: string): Buffer => createHash('sha256').update(token).digest()

/** A relative `<tokenFile>` is looked for in `folder`, which is the configuration's. */
export function readReaders(elements: readonly Settings[], folder: string): Reader[] {
  const readers: Reader[] = []
  for (const settings of elements) {
    settings.strict().allowAttributes('name')
    const name = settings.attribute('name') ?? ''
    const peers = settings.children('peer').map(({ value }) => value.trim())
    const token = readToken(settings, folder)
    if (!name) settings.error('a <reader> needs a name, as in <reader name="billing-team">')
    if (peers.length === 0 || peers.includes('')) settings.error('a <reader> needs a <peer>, such as billing*')
    if (token === undefined) continue
    const reader = { name, tokenDigest: tokenDigest(token), peers }
    const twin = readers.find((other) => other.name === name || other.tokenDigest.equals(reader.tokenDigest))
    if (twin) settings.error(`the reader ${twin.name} has the same name or token; give each its own`)
    readers.push(reader)
  }
  return readers
}

function readToken(settings: Settings, folder: string): string | undefined {
  const name = settings.required('tokenFile', 'billing.token').trim()
  if (!name) return undefined
  const file = path.resolve(folder, name)
  const fix = `make one with: tlslogd token ${file}`
  try {
    const token = fs.readFileSync(file, 'utf8').trim()
    if (token.length >= MIN_TOKEN_LENGTH && /^[!-~]+$/.test(token)) return token
    settings.error(`${file} must hold one token of ${MIN_TOKEN_LENGTH} or more ASCII characters, and no space; ${fix}`)
  } catch (error) {
    settings.error(`cannot read the <tokenFile> (${messageOf(error)}); ${fix}`)
  }
  return undefined
}
