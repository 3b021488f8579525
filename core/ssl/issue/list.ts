import { TlslogdError } from '../../errors.js'
import { describeCertificate } from '../certificate.js'
import { certificatesIn, FILE, readCrl, readIssued } from './layout.js'

export interface ListedCertificate {
  readonly name: string
  readonly serial: string
  /** Milliseconds since 1970, as is `revokedAt`. */
  readonly notAfter: number
  readonly revokedAt: number | null
  /** One that is `replaced` has a successor, and is admitted until it expires. */
  readonly state: 'valid' | 'replaced' | 'expired' | 'revoked'
}

/** Every client certificate of the folder's CA, by name and then oldest first. This reads only the public files. */
export function listClients(dir: string, now = Date.now()): ListedCertificate[] {
  const [certificate] = certificatesIn(dir, FILE.caCertificate)
  if (!certificate) {
    const fix = 'name its folder with --dir, or make one with tlslogd certs init, without --self-signed'
    throw new TlslogdError('E_CERTS', `${dir} holds no certificate authority; ${fix}`)
  }
  const revoked = new Map(readCrl(dir, { certificate }).revoked.map(({ serial, time }) => [serial, time]))
  const issued = readIssued(dir, { certificate }).map(describeCertificate)
  const latest = new Map(issued.map(({ cn, serial }) => [cn, serial]))
  function stateOf(name: string, serial: string, notAfter: number): ListedCertificate['state'] {
    if (revoked.has(serial)) return 'revoked'
    if (notAfter < now) return 'expired'
    return latest.get(name) === serial ? 'valid' : 'replaced'
  }
  return issued
    .map(({ cn: name, serial, notAfter }) => ({
      name,
      serial,
      notAfter,
      revokedAt: revoked.get(serial) ?? null,
      state: stateOf(name, serial, notAfter),
    }))
    .sort((one, other) => one.name.localeCompare(other.name, 'en'))
}
