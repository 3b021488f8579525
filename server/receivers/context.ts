import type { Terminator } from '../net/terminator.js'
import type { ReceiverContext } from '../routing/receiver.js'
import type { Connections } from './connections.js'

/** What the daemon lends to the receivers that read sockets. */
export interface SocketContext extends ReceiverContext {
  readonly connections: Connections
  readonly terminator: Terminator
}
