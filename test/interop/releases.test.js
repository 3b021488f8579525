import t from 'tap'
import { launch, scratch } from '../support/basics.js'
import { startDaemon } from '../support/daemon.js'
import { QUICK_START } from '../support/java.js'
import { compileAgainst, mavenJars } from '../support/maven.js'
import { makePki } from '../support/pki.js'

const WITHOUT_TLS = '1.0.0'
const RELEASES = [WITHOUT_TLS, '1.0.13', '1.1.11', '1.2.13', '1.3.15', '1.4.14', '1.5.38', '1.6.10']

const PATTERN = '%level|%thread|%logger|%X|%marker|%class.%method:%file:%line|%msg%n%ex'
const EXPECTED = [
  'DEBUG|worker-7|shop.Checkout|||AnyRelease.main:AnyRelease.java:8|plain',
  'WARN|worker-7|shop.Checkout|requestId=X42|AUDIT [ MONEY ]|AnyRelease.main:AnyRelease.java:13|Zoë paid 12 €',
  'ERROR|worker-7|shop.Checkout|||AnyRelease.main:AnyRelease.java:17|failed',
  'java.lang.IllegalStateException: boom',
  '\tat shop.Till.pay(Till.java:3)',
  'Caused by: java.io.IOException: disk',
  '\tat shop.Disk.put(Disk.java:5)',
]

const pki = makePki()
const store = (tag, { location, password }) =>
  `<${tag}><location>file:${location}</location><type>PKCS12</type><password>${password}</password></${tag}>`
const target = (port) =>
  `<remoteHost>localhost</remoteHost><port>${port}</port><includeCallerData>true</includeCallerData>`

const plainClient = (port) =>
  `<appender name="OUT" class="ch.qos.logback.classic.net.SocketAppender">${target(port)}</appender>`

// The AsyncAppender notes the thread, the MDC and the caller before another thread sends the event.
const tlsClient = (port) => `
  <appender name="TLS" class="ch.qos.logback.classic.net.SSLSocketAppender">
    ${target(port)}<queueSize>16</queueSize>
    <ssl>${store('keyStore', pki.client().keyStore)}${store('trustStore', pki.trustStore)}</ssl>
  </appender>
  <appender name="OUT" class="ch.qos.logback.classic.AsyncAppender">
    <includeCallerData>true</includeCallerData><appender-ref ref="TLS"/>
  </appender>`

let classes

for (const release of RELEASES) {
  const { options, classPath } = mavenJars([`ch.qos.logback:logback-classic:${release}`])
  const secure = release !== WITHOUT_TLS

  t.test(
    `logback ${release} delivers every part of an event over ${secure ? 'mutual TLS' : 'TCP'}`,
    options,
    async (t) => {
      classes ??= compileAgainst(classPath, 'AnyRelease')
      const daemon = await startDaemon({ pki: secure ? pki : undefined, pattern: PATTERN })
      t.teardown(() => daemon.stop())
      const appenders = (secure ? tlsClient : plainClient)(daemon.port)
      const cwd = scratch({
        'logback.xml': `<configuration packagingData="false">${appenders}<root><appender-ref ref="OUT"/></root></configuration>`,
      })
      const client = launch('java', [...QUICK_START, '-cp', `${classPath}:${classes}:${cwd}`, 'AnyRelease'])
      t.teardown(() => client.stop())

      t.strictSame(await daemon.written(EXPECTED.length), EXPECTED)
    },
  )
}
