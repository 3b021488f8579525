import fs from 'node:fs'
import type { Command } from 'commander'
import { codeOf, messageOf, TlslogdError } from '../../core/errors.js'
import { newToken } from '../admin/access.js'
import { withExample } from './flags.js'

export function define(command: Command): void {
  command
    .description('Write a new random token to a file that only you can read, for a <reader> or --admin-token-file.')
    .argument('<file>', 'the file to make; it must not exist yet')
  withExample(command, 'tlslogd token billing.token').action(writeToken)
}

function writeToken(file: string): void {
  try {
    fs.writeFileSync(file, `${newToken()}\n`, { flag: 'wx', mode: 0o600 })
  } catch (error) {
    const cause = codeOf(error) === 'EEXIST' ? 'it exists; delete it first to replace its token' : messageOf(error)
    throw new TlslogdError('E_WRITE', `cannot make ${file}: ${cause}`)
  }
  console.log(`Made ${file}. Name it as a reader's <tokenFile>, and reload the server.`)
}
