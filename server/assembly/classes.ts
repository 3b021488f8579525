// Every appender and receiver class. A module is loaded only if the configuration names its class.

import { lazyLoader } from '../../core/lazy.js'
import type { SocketContext } from '../receivers/context.js'
import type { AppenderReader } from '../routing/appender.js'
import type { ReceiverReader } from '../routing/receiver.js'

const load = lazyLoader(import.meta.url)

type ClassTable<Reader> = Readonly<Record<string, () => Reader>>

const relay = (secure: boolean) => () =>
  load<typeof import('../appenders/socket/relay-plan.js')>('../appenders/socket/relay-plan.js').relayReader(secure)
const feed = (secure: boolean) => () =>
  load<typeof import('../appenders/socket/feed-plan.js')>('../appenders/socket/feed-plan.js').feedReader(secure)

export const APPENDERS: ClassTable<AppenderReader> = {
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
  PinoTransportAppender: () =>
    load<typeof import('../appenders/pino/appender.js')>('../appenders/pino/appender.js').readPinoTransportAppender,
}

const listener = (secure: boolean) => () =>
  load<typeof import('../receivers/listener-plan.js')>('../receivers/listener-plan.js').listenerReader(secure)
const dialer = (secure: boolean) => () =>
  load<typeof import('../receivers/dialer.js')>('../receivers/dialer.js').dialerReader(secure)

export const RECEIVERS: ClassTable<ReceiverReader<SocketContext>> = {
  SSLServerSocketReceiver: listener(true),
  SSLSocketServer: listener(true),
  ServerSocketReceiver: listener(false),
  SocketServer: listener(false),
  SSLSocketReceiver: dialer(true),
  SocketReceiver: dialer(false),
  JetStreamReceiver: () =>
    load<typeof import('../jetstream/receiver.js')>('../jetstream/receiver.js').readJetStreamReceiver,
}
