// What is measured. The sides of one comparison take turns round by round, and are set against its first.

const logback = { program: 'logback' }
const rsyslog = { program: 'rsyslog' }
const discard = { program: 'discard', writesNothing: true }
const workers = (count) => ({ args: ['--workers', count] })

/** `sameLines` has the run fail unless all sides wrote the same lines. A side's options override the shared ones. */
export const COMPARISONS = {
  one: {
    title: 'One stock Java client',
    shared: { sender: 'burst', events: 100_000 },
    sameLines: true,
    sides: { logback, tlslogd: {}, 'tlslogd, `--workers 1`': workers(1), 'Node, only decrypting': discard },
  },
  many: {
    title: '16 stock Java clients',
    shared: { sender: 'burst', events: 100_000, clients: 16 },
    sameLines: true,
    sides: { logback, tlslogd: {}, 'tlslogd, `--workers 2`': workers(2) },
  },
  live: {
    title: 'An application that logs as fast as it can',
    shared: { sender: 'stock', events: 50_000 },
    sides: {
      'logback, from `SSLSocketAppender`': logback,
      'tlslogd, from `SSLSocketAppender`': {},
      'tlslogd, from `LogstashTcpSocketAppender`': { sender: 'logstash', events: 200_000 },
      'tlslogd, from the Node client': { sender: 'node', events: 200_000 },
    },
  },
  json: {
    title: 'JSON lines over one connection',
    shared: { sender: 'json', events: 200_000, appender: 'brief' },
    sameLines: true,
    sides: { rsyslog, tlslogd: {} },
  },
  json16: {
    title: 'JSON lines over 16 connections',
    shared: { sender: 'json', events: 200_000, clients: 16, appender: 'brief' },
    sameLines: true,
    sides: { rsyslog, tlslogd: {} },
  },
  syslog: {
    title: 'Syslog by RFC 5425 over one connection',
    shared: { sender: 'syslog', events: 200_000, appender: 'syslog' },
    sameLines: true,
    sides: { rsyslog, tlslogd: {} },
  },
  relp: {
    title: 'RELP over one connection',
    shared: { sender: 'relp', events: 100_000, appender: 'syslog' },
    sameLines: true,
    sides: { rsyslog, tlslogd: {} },
  },
  otlp: {
    title: 'OTLP over one connection',
    shared: { events: 200_000, appender: 'brief' },
    sameLines: true,
    sides: { 'tlslogd, JSON lines': { sender: 'json' }, 'tlslogd, OTLP': { sender: 'otlp' } },
  },
  agent: {
    title: 'A real JVM through OTLP',
    shared: { events: 100_000 },
    sides: {
      'tlslogd, from `LogstashTcpSocketAppender`': { sender: 'logstash' },
      'tlslogd, from the Java agent by HTTP': { sender: 'agent', protocol: 'http/protobuf' },
      'tlslogd, from the Java agent by gRPC': { sender: 'agent', protocol: 'grpc' },
    },
  },
  sifting: {
    title: '5,000 sifted rolling files, 100 of them open',
    shared: { sender: 'keyed', events: 15_000, appender: 'sifting' },
    sameLines: true,
    sides: { logback, tlslogd: {} },
  },
  shapes: {
    title: 'Other work for tlslogd, from stock Java clients',
    shared: { sender: 'burst', events: 48_000 },
    charted: false,
    sides: {
      'one client, a pattern and a plain file': {},
      '`JsonEncoder`': { appender: 'json' },
      'a rolling file': { appender: 'rolling' },
      '160 clients': { clients: 160 },
      'events of 10 KB': { events: 10_000, padding: 10_000 },
    },
  },
}
