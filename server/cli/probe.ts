import type { Command } from 'commander'
import { probe } from '../../core/ssl/probe.js'
import { resolveSsl } from '../../core/ssl/resolve.js'
import { DEFAULT_PORT, parseEndpoint } from '../../core/text/endpoint.js'
import { withExample } from './flags.js'
import { addSslFlags, clientSsl } from './ssl-flags.js'

export function define(command: Command): void {
  command
    .description('connect to a server as a client would, and explain the handshake')
    .argument('<host:port>', `the server; the port defaults to ${DEFAULT_PORT}`)
    .action(async (endpoint: string) => {
      const { host, port } = parseEndpoint(endpoint)
      const { options, environment } = clientSsl(command)
      await probe({ host, port, ssl: resolveSsl(options, 'client', environment) }, console.log)
    })
  addSslFlags(command, 'client')
  withExample(command, 'tlslogd probe logs.example.test:4560 --trust-store certs/ca.crt')
}
