// The senders. Each prepares a round at one line of its standard input, says "prepared", and sends at the next line.
import path from 'node:path'
import { launch, scratch } from '../../test/support/basics.js'
import { mavenJars } from '../../test/support/maven.js'
import { classes, java, pki } from './servers.js'

const script = (name, ...args) =>
  launch(process.execPath, [path.join(import.meta.dirname, name), ...args, pki.file('ca.crt')])

const { location, password } = pki.trustStore
const NO_APPENDER = '<appender name="OUT" class="ch.qos.logback.core.helpers.NOPAppender"/>'
const TRUST = [`-Djavax.net.ssl.trustStore=${location}`, `-Djavax.net.ssl.trustStorePassword=${password}`]

/** Both appenders are set to wait for room in their queue, since they would otherwise drop events. */
const APPENDERS = {
  stock: (port) => `<appender name="OUT" class="ch.qos.logback.classic.net.SSLSocketAppender">
    <remoteHost>127.0.0.1</remoteHost><port>${port}</port>
    <queueSize>8192</queueSize><eventDelayLimit>1 minute</eventDelayLimit></appender>`,
  logstash: (port) => `<appender name="OUT" class="net.logstash.logback.appender.LogstashTcpSocketAppender">
    <destination>127.0.0.1:${port}</destination><appendTimeout>1 minute</appendTimeout><ssl/>
    <encoder class="net.logstash.logback.encoder.LogstashEncoder"/></appender>`,
}

function classPathOf(...coordinates) {
  const { classPath, options } = mavenJars(coordinates)
  if (options.skip) throw new Error(options.skip)
  return classPath
}

/** The agent drops events when its queue is full, so the queue holds a whole round. */
function agentFlags(port, protocol, events) {
  const settings = {
    'exporter.otlp.endpoint': `https://127.0.0.1:${port}`,
    'exporter.otlp.protocol': protocol,
    'exporter.otlp.certificate': pki.file('ca.crt'),
    'metrics.exporter': 'none',
    'traces.exporter': 'none',
    'blrp.max.queue.size': 2 * events,
    'blrp.schedule.delay': 10,
    'instrumentation.logback-appender.experimental.capture-mdc-attributes': '*',
    'instrumentation.logback-appender.experimental-log-attributes': true,
    // These detectors would ask a cloud's metadata service about the machine.
    'resource.providers.aws.enabled': false,
    'resource.providers.azure.enabled': false,
    'resource.providers.gcp.enabled': false,
  }
  const agent = classPathOf('io.opentelemetry.javaagent:opentelemetry-javaagent:2.34.0')
  return [`-javaagent:${agent}`, ...Object.entries(settings).map(([name, value]) => `-Dotel.${name}=${value}`)]
}

function application(appender, flags, events) {
  const jars = classPathOf('ch.qos.logback:logback-classic:1.5.38', 'net.logstash.logback:logstash-logback-encoder:8.1')
  const dir = scratch({
    'logback.xml': `<configuration>${appender}<root><appender-ref ref="OUT"/></root></configuration>`,
  })
  return launch('java', ['-cp', [jars, classes, dir].join(':'), ...flags, 'Live', events])
}

export function startLoad(port, { sender, clients, events, protocol, padding = 0 }) {
  if (sender === 'burst') return java([...TRUST, 'Burst', port, clients, events / clients, padding])
  if (sender === 'node') return script('node-client.js', port, events)
  if (sender === 'otlp') return script('otlp-load.js', port, events)
  if (sender === 'agent') return application(NO_APPENDER, agentFlags(port, protocol, events), events)
  if (sender in APPENDERS) return application(APPENDERS[sender](port), TRUST, events)
  return script('text-load.js', sender, port, clients, events / clients)
}
