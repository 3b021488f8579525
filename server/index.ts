// The entry point `tlslogd`: embed the server, or write a plug-in for it.
import { formatStatus, type Status, StatusLog } from '../core/status.js'
import type { Endpoint } from '../core/text/endpoint.js'
import { Daemon } from './daemon.js'

export { type ErrorCode, TlslogdError } from '../core/errors.js'
export type { LogEvent, Peer } from '../core/event/event.js'
export { formattedMessage } from '../core/event/event.js'
export type { Level } from '../core/event/level.js'
export type { Status } from '../core/status.js'
export type {
  AppenderPlugin,
  ConverterPlugin,
  DiscriminatorPlugin,
  EncoderPlugin,
  FilterPlugin,
  PluginAppender as Appender,
} from './assembly/plug-ins.js'

export interface ServerOptions {
  /** The path of a logback.xml. */
  readonly config: string
  /** As `-Dname=value` gives them. */
  readonly properties?: Readonly<Record<string, string>>
  /** Takes the server's own messages. Default: they go to standard error. */
  readonly onStatus?: (status: Status) => void
}

export interface Server {
  /** Where the receivers listen, in the file's order. */
  readonly endpoints: readonly Endpoint[]
  /** Reads the file and its stores again. False if that failed, which leaves the old settings in force. */
  reload(): Promise<boolean>
  /** Reads what is in flight, writes it, and closes. False if `stopTimeout` passed with events unwritten. */
  close(): Promise<boolean>
}

/** Starts a server in this process. It installs no signal handlers. Rejects with a `TlslogdError`. */
export async function serve({ config, properties = {}, onStatus }: ServerOptions): Promise<Server> {
  const daemon = await Daemon.start(
    {
      file: config,
      properties: new Map(Object.entries(properties)),
      classpath: [],
      overrides: [],
      receivers: 'configured',
    },
    new StatusLog(onStatus ?? ((status) => process.stderr.write(`${formatStatus(status)}\n`))),
  )
  return {
    get endpoints() {
      return daemon.endpoints
    },
    reload: () => daemon.reload(),
    close: () => daemon.stop(),
  }
}
