// Daemons that relay, and a way to send them events.
import { clientOptions, openAppender } from '../../../support/client.js'
import { startDaemon, storeXml } from '../../../support/daemon.js'
import { makePki } from '../../../support/pki.js'

export const pki = makePki()
export const SSL = `<ssl>${storeXml('keyStore', pki.client('relay').keyStore)}${storeXml('trustStore', pki.trustStore)}</ssl>`

/** The relay, beside the usual file. */
export const relayXml = (port, settings = '', name = 'RELAY') => `
  <appender name="${name}" class="ch.qos.logback.classic.net.SSLSocketAppender">
    <remoteHost>127.0.0.1</remoteHost><port>${port}</port><reconnectionDelay>100</reconnectionDelay>${SSL}${settings}
  </appender>
  <logger name="app"><appender-ref ref="${name}"/></logger>`

/** A `LogstashTcpSocketAppender` with mutual TLS, beside the usual file. */
export const logstashXml = (destination, { settings = '', ssl = SSL, pattern } = {}) => `
  <appender name="RELAY" class="net.logstash.logback.appender.LogstashTcpSocketAppender">
    <destination>${destination}</destination><reconnectionDelay>100</reconnectionDelay>${ssl}${settings}
    ${pattern ? `<encoder><pattern>${pattern}</pattern></encoder>` : '<encoder class="net.logstash.logback.encoder.LogstashEncoder"/>'}
  </appender>
  <logger name="app"><appender-ref ref="RELAY"/></logger>`

export async function start(t, options) {
  const daemon = await startDaemon({ pki, ...options })
  t.teardown(() => daemon.stop())
  return daemon
}

/** Settles when the daemon has acknowledged the messages. */
export async function send(t, { port }, messages) {
  const appender = openAppender(t, { ...clientOptions(pki, port), contextName: 'shop' })
  for (const message of messages) appender.append({ loggerName: 'app', message })
  await appender.close()
}
