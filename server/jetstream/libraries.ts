import { requireOptional, resolveOptional } from '../settings/optional-dependency.js'

const [TRANSPORT, JETSTREAM] = ['@nats-io/transport-node', '@nats-io/jetstream']
const INSTALL = `${TRANSPORT}@3.3 ${JETSTREAM}@3.3`

/** Throws the error that names the install command. It loads nothing. */
export function assertInstalled(neededBy: string): void {
  for (const name of [TRANSPORT, JETSTREAM]) resolveOptional(name, neededBy, INSTALL)
}

export const nats = () => requireOptional<typeof import('@nats-io/transport-node')>(TRANSPORT, 'JetStream', INSTALL)
export const jetStream = () => requireOptional<typeof import('@nats-io/jetstream')>(JETSTREAM, 'JetStream', INSTALL)
