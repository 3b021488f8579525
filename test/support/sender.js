// A real JVM that logs through one of logback's stock socket appenders.
import path from 'node:path'
import { scratch } from './basics.js'
import { storeXml } from './daemon.js'
import { launchJava } from './java.js'

/**
 * Starts the application. `pki` and `identity` make it an SSL client; `kind` is the appender's class below
 * `ch.qos.logback.classic.net`, and `settings` is XML in place of the client's usual settings.
 */
export async function startSender({ port, pki, identity, parameters = '', kind, settings, host = '127.0.0.1' }) {
  const keyStore = identity ? storeXml('keyStore', identity.keyStore) : ''
  const ssl = pki
    ? `<ssl>${storeXml('trustStore', pki.trustStore)}${keyStore}<parameters>${parameters}</parameters></ssl>`
    : ''
  const client = `<remoteHost>${host}</remoteHost><reconnectionDelay>100 milliseconds</reconnectionDelay>
    <eventDelayLimit>60 seconds</eventDelayLimit>${ssl}`
  const dir = scratch({
    'logback.xml': `<configuration debug="true">
      <appender name="REMOTE" class="ch.qos.logback.classic.net.${kind ?? (pki ? 'SSLSocketAppender' : 'SocketAppender')}">
        <port>${port}</port>${settings ?? client}
      </appender>
      <root level="INFO"><appender-ref ref="REMOTE"/></root>
    </configuration>`,
  })
  const sender = launchJava('Sender', [], {
    properties: { 'logback.configurationFile': path.join(dir, 'logback.xml') },
  })
  await sender.printed(/^ready$/m)
  return Object.assign(sender, {
    /** Logs "PREFIX n" `count` times, and resolves once all of it has been written to the socket. */
    send(prefix, count, { first = 0, pause = 0 } = {}) {
      sender.child.stdin.write(`${prefix} ${first} ${count} ${pause}\n`)
      return sender.printed(new RegExp(`^sent ${prefix} ${first + count - 1}$`, 'm'))
    },
    /** Has it call `System.exit`. */
    exit() {
      sender.child.stdin.end()
      return sender.exited
    },
  })
}
