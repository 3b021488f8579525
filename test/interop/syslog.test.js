import { hostname } from 'node:os'
import path from 'node:path'
import t from 'tap'
import { createEvent } from '../../dist/core/event/event.js'
import { launch, linesOf, needs, readText, scratch, until } from '../support/basics.js'
import { needsJava } from '../support/java.js'
import { routeInLogback } from '../support/routing.js'
import { freeUdpPort, listenUdp, openSyslog, syslogXml } from '../support/syslog.js'

process.env.TZ = 'UTC'
const RSYSLOGD = '/usr/sbin/rsyslogd'

t.test("the datagrams are logback's, byte for byte", needsJava(), async (t) => {
  const variants = [
    '<facility>USER</facility>',
    '<facility>local7</facility><suffixPattern>shop: %level %X{user} %msg%n</suffixPattern><stackTracePattern>shop: %thread\\t</stackTracePattern>',
    '<facility>KERN</facility><throwableExcluded>true</throwableExcluded><suffixPattern>%msg %ex{1}</suffixPattern>',
    '<facility>AUTHPRIV</facility><maxMessageSize>50</maxMessageSize>',
    '<facility>CLOCK</facility><charset>ISO-8859-1</charset>',
  ]
  const theirs = await Promise.all(variants.map(() => listenUdp()))
  const { events } = await routeInLogback(
    variants.map((settings, at) => syslogXml(theirs[at].port, settings, `S${at}`)).join('') +
      `<root>${variants.map((_, at) => `<appender-ref ref="S${at}"/>`).join('')}</root>`,
  )
  const texts = ({ datagrams }) => datagrams.map((bytes) => bytes.toString('latin1'))
  const hasLastEvent = (listener) => /^<\d+>Apr {2}5/.test(texts(listener).at(-1))
  for (const [at, settings] of variants.entries()) {
    const ours = await listenUdp()
    const { appender } = openSyslog(ours.port, settings)
    for (const event of events) appender.append(event)
    await appender.close()
    await until(() => hasLastEvent(ours) && hasLastEvent(theirs[at]))
    t.strictSame(texts(ours), texts(theirs[at]), settings)
  }
})

t.test(
  'rsyslog reads facility, severity, host and text, even if it starts late',
  needs({ [RSYSLOGD]: 'rsyslog' }),
  async (t) => {
    const port = await freeUdpPort()
    const out = path.join(scratch(), 'out.log')
    const dir = scratch({
      'rsyslog.conf': `module(load="imudp")
      input(type="imudp" address="127.0.0.1" port="${port}")
      template(name="fields" type="string" string="%pri-text%|%timereported%|%hostname%|%programname%|%msg%\\n")
      action(type="omfile" file="${out}" template="fields")`,
    })
    const { appender, context } = openSyslog(
      port,
      '<facility>LOCAL3</facility><suffixPattern>shop: %msg</suffixPattern><stackTracePattern>shop:</stackTracePattern>',
    )
    const timestamp = Date.UTC(2024, 2, 5, 6, 7, 8)
    const frames = [{ origin: '', className: 'Cart', methodName: 'pay', fileName: 'Cart.java', lineNumber: 7 }]
    const throwable = { className: 'Oops', message: 'boom', frames, cause: null }
    appender.append(createEvent({ timestamp, level: 'WARN', message: 'zwölf\n<0>forged' }))
    appender.append(createEvent({ timestamp, level: 'ERROR', message: 'failed', throwable }))
    await appender.flush()

    const rsyslog = launch(RSYSLOGD, ['-n', '-f', path.join(dir, 'rsyslog.conf'), '-i', path.join(dir, 'pid')])
    t.teardown(() => rsyslog.stop())
    await until(
      () => linesOf(readText(out)).length >= 4,
      () => rsyslog.stderr,
    )
    await appender.close()
    const header = `Mar  5 06:07:08|${hostname()}|shop`
    t.strictSame(linesOf(readText(out)), [
      `local3.warning|${header}| zwölf#012<0>forged`,
      `local3.err|${header}| failed`,
      `local3.err|${header}|Oops: boom`,
      `local3.err|${header}|at Cart.pay(Cart.java:7)`,
    ])
    t.strictSame(context.drops, [])
  },
)
