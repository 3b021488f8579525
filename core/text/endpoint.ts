import { TlslogdError } from '../errors.js'

export interface Endpoint {
  readonly host: string
  readonly port: number
}

/** The port of logback's socket appenders and receivers. */
export const DEFAULT_PORT = 4560

/** Reads `host`, `host:port`, `[::1]:port` or a bare IPv6 address. */
export function parseEndpoint(text: string, defaultPort = DEFAULT_PORT): Endpoint {
  const match = /^(?:\[([^\]]+)\]|([^:\s/]+))(?::(\d{1,5}))?$/.exec(text.trim())
  const host = match?.[1] ?? match?.[2] ?? /^[\da-f]*:[\da-f]*:[\da-f:.]*$/i.exec(text.trim())?.[0]
  const port = Number(match?.[3] ?? defaultPort)
  if (host === undefined || port > 65_535) {
    throw new TlslogdError('E_USAGE', `"${text}" is no HOST:PORT; write it as logs.example.com:4560 or [::1]:4560`)
  }
  return { host, port }
}

export const endpointText = ({ host, port }: Endpoint): string => `${host.includes(':') ? `[${host}]` : host}:${port}`
