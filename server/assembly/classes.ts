// Every appender and receiver class. A module is loaded only if the configuration names its class.
import type { AppenderReader } from '../routing/appender.js'
import type { ReceiverReader } from '../routing/receiver.js'

export type ClassTable<Reader> = Readonly<Record<string, () => Promise<Reader>>>

const relay = (secure: boolean) => async () => (await import('../appenders/socket/relay-plan.js')).relayReader(secure)
const feed = (secure: boolean) => async () => (await import('../appenders/socket/feed-plan.js')).feedReader(secure)

export const APPENDERS: ClassTable<AppenderReader> = {
  ConsoleAppender: async () => (await import('../appenders/console.js')).readConsoleAppender,
  FileAppender: async () => (await import('../appenders/file/appender.js')).readFileAppender,
  RollingFileAppender: async () => (await import('../appenders/rolling/appender.js')).readRollingFileAppender,
  SiftingAppender: async () => (await import('../appenders/sifting/appender.js')).readSiftingAppender,
  SyslogAppender: async () => (await import('../appenders/syslog/appender.js')).readSyslogAppender,
  SMTPAppender: async () => (await import('../appenders/smtp/appender.js')).readSmtpAppender,
  SSLSocketAppender: relay(true),
  SocketAppender: relay(false),
  SSLServerSocketAppender: feed(true),
  ServerSocketAppender: feed(false),
  JetStreamAppender: async () => (await import('../jetstream/appender.js')).readJetStreamAppender,
  PinoTransportAppender: async () => (await import('../appenders/pino/appender.js')).readPinoTransportAppender,
}

const listener = (secure: boolean) => async () => (await import('../receivers/listener-plan.js')).listenerReader(secure)
const dialer = (secure: boolean) => async () => (await import('../receivers/dialer.js')).dialerReader(secure)

export const RECEIVERS: ClassTable<ReceiverReader> = {
  SSLServerSocketReceiver: listener(true),
  SSLSocketServer: listener(true),
  ServerSocketReceiver: listener(false),
  SocketServer: listener(false),
  SSLSocketReceiver: dialer(true),
  SocketReceiver: dialer(false),
  JetStreamReceiver: async () => (await import('../jetstream/receiver.js')).readJetStreamReceiver,
}
