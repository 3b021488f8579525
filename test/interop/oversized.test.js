import path from 'node:path'
import t from 'tap'
import { scratch } from '../support/basics.js'
import { firstDifference, numbered, startDaemon, storeXml } from '../support/daemon.js'
import { launchJava, needsJava } from '../support/java.js'
import { makePki } from '../support/pki.js'

const pki = makePki()
const pattern = "%msg %level %logger %thread %contextName %X %replace(%ex){'\\s+', ' '}%nopex%n"
const REST =
  /^(event \d+) WARN com\.example\.Oversized main shop user=ann java\.lang\.IllegalStateException: failed at Oversized\.main\(Oversized\.java:\d+\) $/

function startApplication(port, excess) {
  const ssl = storeXml('trustStore', pki.trustStore) + storeXml('keyStore', pki.client('app').keyStore)
  const dir = scratch({
    'logback.xml': `<configuration>
      <contextName>shop</contextName>
      <appender name="REMOTE" class="ch.qos.logback.classic.net.SSLSocketAppender">
        <remoteHost>127.0.0.1</remoteHost><port>${port}</port><ssl>${ssl}</ssl>
      </appender>
      <!-- A socket appender alone reads the thread's name and the MDC too late, on a thread of its own. -->
      <appender name="LOCAL" class="ch.qos.logback.core.FileAppender">
        <file>/dev/null</file><encoder><pattern>%n%nopex</pattern></encoder>
      </appender>
      <root level="INFO"><appender-ref ref="LOCAL"/><appender-ref ref="REMOTE"/></root>
    </configuration>`,
  })
  // Java serializes a chain of causes by recursion.
  const env = { JAVA_TOOL_OPTIONS: '-Xss16m' }
  return launchJava('Oversized', [excess], {
    env,
    properties: { 'logback.configurationFile': path.join(dir, 'logback.xml') },
  })
}

for (const [kind, excess, limit] of [
  ['a message of 20 MB', 'message', 'maxEventSize'],
  ['a chain of 600 causes', 'causes', 'maxDepth'],
  ['an MDC of 150,000 entries', 'mdc', 'maxCollectionLength'],
  ['an array of 300,000 arguments', 'arguments', 'maxCollectionLength'],
]) {
  t.test(`${kind} costs a stock client that event alone`, needsJava(), async (t) => {
    const daemon = await startDaemon({ pki, pattern })
    const application = startApplication(daemon.port, excess)
    await daemon.written(100)
    await application.stop()
    await daemon.stop()
    const events = daemon.lines().map((line) => line.replace(REST, '$1'))
    t.equal(firstDifference(events, numbered('event', 100)), undefined)
    t.match(daemon.stderr, new RegExp(`dropped an event from 127\\.0\\.0\\.1 \\(CN=app\\).*<${limit}> \\[E_LIMIT\\]`))
    t.notMatch(daemon.stderr, 'closed the connection')
  })
}
