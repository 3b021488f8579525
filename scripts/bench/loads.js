// The senders. Each prepares a round at one line of its standard input, says "prepared", and sends at the next line.
import path from 'node:path'
import { launch, scratch } from '../../test/support/basics.js'
import { mavenJars } from '../../test/support/maven.js'
import { classes, java, pki } from './servers.js'

const script = (name, ...args) =>
  launch(process.execPath, [path.join(import.meta.dirname, name), ...args, pki.file('ca.crt')])

const { location, password } = pki.trustStore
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

function application(appender, events) {
  const jars = mavenJars(['ch.qos.logback:logback-classic:1.5.38', 'net.logstash.logback:logstash-logback-encoder:8.1'])
  if (jars.options.skip) throw new Error(jars.options.skip)
  const dir = scratch({
    'logback.xml': `<configuration>${appender}<root><appender-ref ref="OUT"/></root></configuration>`,
  })
  return launch('java', ['-cp', [jars.classPath, classes, dir].join(':'), ...TRUST, 'Live', events])
}

export function startLoad(port, { sender, clients, events, padding = 0 }) {
  if (sender === 'burst') return java([...TRUST, 'Burst', port, clients, events / clients, padding])
  if (sender === 'node') return script('node-client.js', port, events)
  if (sender in APPENDERS) return application(APPENDERS[sender](port), events)
  return script('text-load.js', sender, port, clients, events / clients)
}
