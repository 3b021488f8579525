// What appenders do when the reload that opened them is refused.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { freePort, scratch } from '../../support/basics.js'
import { silentServer } from '../../support/client.js'
import { fileAppender } from '../../support/daemon.js'
import { pki, relayXml, send, start } from './socket/relays.js'

const appender = (name, kind, body) => `<appender name="${name}" class="${kind}">${body}</appender>
  <logger name="${name}"><appender-ref ref="${name}"/></logger>`

/** The feed comes late and binds its port in the background, which gives the appenders before it time to act. */
const feed = (port) =>
  appender(
    'FEED',
    'ch.qos.logback.classic.net.server.ServerSocketAppender',
    `<address>127.0.0.1</address><port>${port}</port>`,
  )

const UNOPENABLE = `${fileAppender('BAD', 'out.log/below')}<logger name="z"><appender-ref ref="BAD"/></logger>`

t.test('appenders of a refused configuration print nothing, connect nowhere and leave no file', async (t) => {
  const [central, nats] = [await silentServer(t, pki), await silentServer(t)]
  const dir = scratch({ 'transport.cjs': "require('fs').writeFileSync('started', '')" })
  const daemon = await start(t, { dir })
  const layout = '<pattern>%msg%n</pattern><outputPatternAsHeader>true</outputPatternAsHeader>'
  const more = [
    relayXml(central.port, '<spool>spools/central</spool>'),
    appender('CONSOLE', 'ch.qos.logback.core.ConsoleAppender', `<encoder>${layout}</encoder>`),
    appender('PINO', 'PinoTransportAppender', '<target>./transport.cjs</target>'),
    appender('STREAM', 'JetStreamAppender', `<servers>127.0.0.1:${nats.port}</servers><stream>LOGS</stream>`),
    feed(await freePort()),
    UNOPENABLE,
  ]
  daemon.configure({ more: more.join('') })
  await daemon.reload()
  await send(t, daemon, ['after'])
  t.equal(await daemon.stop(), 0)
  t.match(daemon.stderr, /out\.log\/below.*could not be reloaded/s)
  t.notMatch(daemon.stderr, /serving events/)
  t.equal(daemon.stdout, '')
  t.strictSame([central.sockets.length, nats.sockets.length], [0, 0])
  t.strictSame(
    ['spools', 'started'].filter((name) => fs.existsSync(path.join(dir, name))),
    [],
  )
})
