// Every appender and receiver class. A module is loaded only if the configuration names its class.
import { TlslogdError } from '../../core/errors.js'
import { lazyLoader } from '../../core/lazy.js'
import type { SocketContext } from '../receivers/socket-receiver.js'
import type { AppenderReader } from '../routing/appender.js'
import type { ReceiverReader } from '../routing/receiver.js'
import { descendants } from '../settings/element.js'
import { isPluggable, type Settings } from '../settings/settings.js'
import { importPlugIn, isPlugIn } from './plug-ins.js'

const load = lazyLoader(import.meta.url)

type ClassTable<Reader> = Readonly<Record<string, () => Reader>>

const relay = (secure: boolean) => () =>
  load<typeof import('../appenders/socket/relay-plan.js')>('../appenders/socket/relay-plan.js').relayReader(secure)
const feed = (secure: boolean) => () =>
  load<typeof import('../appenders/socket/server-socket.js')>(
    '../appenders/socket/server-socket.js',
  ).serverSocketAppenderReader(secure)

const APPENDERS: ClassTable<AppenderReader> = {
  ConsoleAppender: () => load<typeof import('../appenders/console.js')>('../appenders/console.js').readConsoleAppender,
  FileAppender: () =>
    load<typeof import('../appenders/file/appender.js')>('../appenders/file/appender.js').readFileAppender,
  RollingFileAppender: () =>
    load<typeof import('../appenders/rolling/appender.js')>('../appenders/rolling/appender.js').readRollingFileAppender,
  SiftingAppender: () =>
    load<typeof import('../appenders/sifting/appender.js')>('../appenders/sifting/appender.js').readSiftingAppender,
  SyslogAppender: () =>
    load<typeof import('../appenders/syslog/appender.js')>('../appenders/syslog/appender.js').readSyslogAppender,
  SMTPAppender: () =>
    load<typeof import('../appenders/smtp/appender.js')>('../appenders/smtp/appender.js').readSmtpAppender,
  SSLSocketAppender: relay(true),
  SocketAppender: relay(false),
  LogstashTcpSocketAppender: () =>
    load<typeof import('../appenders/socket/logstash-plan.js')>('../appenders/socket/logstash-plan.js')
      .readLogstashAppender,
  SSLServerSocketAppender: feed(true),
  ServerSocketAppender: feed(false),
  JetStreamAppender: () =>
    load<typeof import('../jetstream/appender.js')>('../jetstream/appender.js').readJetStreamAppender,
  OtlpAppender: () =>
    load<typeof import('../appenders/otlp/appender.js')>('../appenders/otlp/appender.js').readOtlpAppender,
  PinoTransportAppender: () =>
    load<typeof import('../appenders/pino/appender.js')>('../appenders/pino/appender.js').readPinoTransportAppender,
}

const listener = (secure: boolean) => () =>
  load<typeof import('../receivers/listener.js')>('../receivers/listener.js').listenerReader(secure)
const dialer = (secure: boolean) => () =>
  load<typeof import('../receivers/dialer.js')>('../receivers/dialer.js').dialerReader(secure)

const RECEIVERS: ClassTable<ReceiverReader<SocketContext>> = {
  SSLServerSocketReceiver: listener(true),
  SSLSocketServer: listener(true),
  ServerSocketReceiver: listener(false),
  SocketServer: listener(false),
  SSLSocketReceiver: dialer(true),
  SocketReceiver: dialer(false),
  JetStreamReceiver: () =>
    load<typeof import('../jetstream/receiver.js')>('../jetstream/receiver.js').readJetStreamReceiver,
}

/** Finds the code for each `class` attribute. Plug-ins are imported first, so that reading settings is synchronous. */
export class ComponentLoader {
  readonly #plugIns = new Map<string, unknown>()

  static async load(root: Settings, plugInDir: string): Promise<ComponentLoader> {
    const components = new ComponentLoader()
    const loading = descendants(root.element).map(async (element) => {
      const settings = root.beside(element)
      const kind = settings.kind ?? settings.attribute('converterClass')
      if (kind === undefined || !isPlugIn(kind) || !isPluggable(element.name)) return
      try {
        components.#plugIns.set(kind, await importPlugIn(kind, plugInDir))
      } catch (error) {
        if (!(error instanceof TlslogdError)) throw error
        components.#plugIns.set(kind, error)
      }
    })
    await Promise.all(loading)
    return components
  }

  /** `others` are further class names to suggest when the class is unknown. */
  appender(settings: Settings, others: Readonly<Record<string, unknown>>): AppenderReader | undefined {
    return settings.pick({ ...APPENDERS, ...others }, 'appender') ? APPENDERS[settings.kind ?? '']?.() : undefined
  }

  receiver(settings: Settings): ReceiverReader<SocketContext> | undefined {
    return settings.pick(RECEIVERS, 'receiver')?.()
  }

  /**
   * Returns undefined after reporting an error. A failed import is reported only here, as the plug-in may be unused.
   */
  plugIn<PlugIn>(settings: Settings, specifier: string): PlugIn | undefined {
    const plugIn = this.#plugIns.get(specifier)
    if (typeof plugIn === 'function') return plugIn as PlugIn
    if (plugIn instanceof TlslogdError) settings.error(plugIn.message, plugIn.code)
    else settings.error(`the plug-in ${specifier} was not loaded at the start; name it by a fixed path`)
    settings.skip()
    return undefined
  }
}
