import t from 'tap'
import { freePort } from '../../../support/basics.js'
import { problemsOf } from '../../../support/configuration.js'
import { serverXml, startDaemon } from '../../../support/daemon.js'
import { stream } from '../../../support/streams.js'
import { syslogXml } from '../../../support/syslog.js'

const syslog = (port, more) => syslogXml(port, `<facility>USER</facility>${more}`, 'OUT')
const logstash = (settings) => `<appender name="OUT" class="net.logstash.logback.appender.LogstashTcpSocketAppender">
  ${settings}<encoder><pattern>%msg%n</pattern></encoder></appender>`

t.test('an appender that cannot connect names the settings that it has', async (t) => {
  const port = await freePort()
  for (const [appender, settings] of [
    [syslog(port, '<protocol>TCP</protocol>'), 'syslogHost and port'],
    [syslog(port, '<protocol>TLS</protocol>'), 'syslogHost and port'],
    [logstash(`<destination>127.0.0.1:${port}</destination>`), 'destination'],
    [logstash(`<remoteHost>127.0.0.1</remoteHost><port>${port}</port>`), 'remoteHost and port'],
  ]) {
    const daemon = await startDaemon({ appender })
    ;(await daemon.connect()).end(stream(['event']))
    const [, advice] = await daemon.printed(/ECONNREFUSED.*or check (\w+(?: and port)?).*\n/)
    t.equal(advice, settings)
    await daemon.stop('SIGKILL')
  }
})

t.test('a syslog stream cannot be made to require acknowledgements', async (t) => {
  const appender = syslog(1, '<protocol>TCP</protocol><requireAcknowledgement>true</requireAcknowledgement>')
  t.match((await problemsOf(serverXml({ appender }))).join('\n'), /ERROR.*never acknowledged/)
})
