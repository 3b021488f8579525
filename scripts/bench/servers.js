// The servers. tlslogd and logback are started on the same configuration file.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { CLI, freePort, launch, scratch } from '../../test/support/basics.js'
import { storeXml } from '../../test/support/daemon.js'
import { makePki } from '../../test/support/pki.js'
import { isListening } from './processes.js'
import { rsyslogConf } from './rsyslog.js'

export const pki = makePki()

const JARS = ['logback-core', 'logback-classic', 'slf4j-api'].map((name) => `/usr/share/java/${name}.jar`)
export const classes = scratch()
const sources = ['Burst', 'Live', 'LogbackServer'].map((name) => path.join(import.meta.dirname, `${name}.java`))
execFileSync('javac', ['-cp', JARS.join(':'), '-d', classes, ...sources])

export const java = (args, options) => launch('java', ['-cp', [...JARS, classes].join(':'), ...args], options)

const encoder = (pattern) => `<encoder><pattern>${pattern}</pattern></encoder>`
const PATTERN = encoder('%d{yyyy-MM-dd HH:mm:ss.SSS} [%thread] %-5level %logger{36} %X{requestId} - %msg%n')

const file = (kind, settings) =>
  `<appender name="OUT" class="ch.qos.logback.core.${kind}"><file>out.log</file>${settings}</appender>`

const APPENDERS = {
  pattern: file('FileAppender', PATTERN),
  brief: file('FileAppender', encoder('%level %thread %logger %X{requestId} %msg%n%nopex')),
  syslog: file('FileAppender', encoder('%X{hostname} %logger %X{requestId} %msg%n')),
  sifting: `<appender name="OUT" class="ch.qos.logback.classic.sift.SiftingAppender">
    <discriminator><key>key</key><defaultValue>none</defaultValue></discriminator><maxAppenderCount>100</maxAppenderCount>
    <sift><appender name="\${key}" class="ch.qos.logback.core.rolling.RollingFileAppender">
      <file>\${key}.log</file>${encoder('%msg%n')}
      <rollingPolicy class="ch.qos.logback.core.rolling.TimeBasedRollingPolicy">
        <fileNamePattern>\${key}.%d.log.gz</fileNamePattern><maxHistory>7</maxHistory></rollingPolicy>
    </appender></sift></appender>`,
  json: file('FileAppender', '<encoder class="ch.qos.logback.classic.encoder.JsonEncoder"/>'),
  rolling: file(
    'rolling.RollingFileAppender',
    `${PATTERN}<rollingPolicy class="ch.qos.logback.core.rolling.SizeAndTimeBasedRollingPolicy">
      <fileNamePattern>out.%d.%i.log</fileNamePattern><maxFileSize>5MB</maxFileSize></rollingPolicy>`,
  ),
}

/** `program` is logback, rsyslog or tlslogd. `startup` is the milliseconds from the launch until the port is open. */
export async function startServer({ program = 'tlslogd', appender = 'pattern', args = [], sender }) {
  const port = await freePort()
  const dir = scratch({
    'server.xml': `<configuration>${APPENDERS[appender]}
      <logger name="ch.qos.logback" level="OFF"/>
      <root level="DEBUG"><appender-ref ref="OUT"/></root>
      <receiver class="ch.qos.logback.classic.net.server.SSLServerSocketReceiver">
        <address>127.0.0.1</address><port>${port}</port><backlog>500</backlog>
        <ssl>${storeXml('keyStore', pki.keyStore)}</ssl>
      </receiver>
    </configuration>`,
  })
  if (program === 'rsyslog')
    fs.writeFileSync(
      path.join(dir, 'conf'),
      rsyslogConf({ dir, port, sender, authority: pki.file('ca.crt'), ...pki.server() }),
    )
  const launchers = {
    logback: () => java(['-Dlogback.configurationFile=server.xml', 'LogbackServer'], { cwd: dir }),
    rsyslog: () => launch('rsyslogd', ['-n', '-f', path.join(dir, 'conf'), '-i', path.join(dir, 'pid')]),
    discard() {
      const { keyFile, certFile } = pki.server()
      return launch(process.execPath, [path.join(import.meta.dirname, 'discard.js'), port, keyFile, certFile], {
        cwd: dir,
      })
    },
    tlslogd: () => launch(process.execPath, [CLI, 'serve', '--config', 'server.xml', ...args], { cwd: dir }),
  }
  const launched = performance.now()
  const server = launchers[program]()
  while (!isListening(port)) {
    if (server.child.exitCode !== null) throw new Error(`${program} did not start:\n${server.stderr}`)
    await sleep(4)
  }
  return { port, dir, pid: server.child.pid, startup: performance.now() - launched, stop: server.stop }
}
