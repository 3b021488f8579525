import t from 'tap'
import { LoggerTree } from '../../../dist/server/routing/logger-tree.js'
import { replay } from '../../support/configuration.js'
import { fileAppender } from '../../support/daemon.js'
import { event, marker } from '../../support/streams.js'

const RANKS = { TRACE: 5000, DEBUG: 10_000, INFO: 20_000, ERROR: 40_000 }
const from = (loggerName, level, more) => event(`${loggerName} ${level}`, { loggerName, level: RANKS[level], ...more })

t.test('levels and appenders are inherited as in logback', async (t) => {
  const { lines } = await replay(
    `<configuration>${fileAppender('OUT', 'out.log')}${fileAppender('OWN', 'own.log')}
      <logger name="a.b.c" level="INHERITED"><appender-ref ref="OWN"/></logger>
      <logger name="a" level="ALL"/>
      <logger name="off" level="OFF"/>
      <logger name="apart" additivity="false"><appender-ref ref="OWN"/></logger>
      <root level="INFO"><appender-ref ref="OUT"/></root>
    </configuration>`,
    [
      from('a.b.c.D', 'TRACE'),
      from('a$Inner', 'TRACE'),
      from('ab', 'DEBUG'),
      from('off.x', 'ERROR'),
      from('apart', 'INFO'),
    ],
  )
  t.strictSame(lines(), ['a.b.c.D TRACE', 'a$Inner TRACE'])
  t.strictSame(lines('own.log'), ['a.b.c.D TRACE', 'apart INFO'])
})

t.test("a turbo filter's ACCEPT overrules the level, and its DENY all else", async (t) => {
  const filter = (name, decision) =>
    `<turboFilter class="ch.qos.logback.classic.turbo.MarkerFilter"><marker>${name}</marker><onMatch>${decision}</onMatch></turboFilter>`
  const { lines } = await replay(
    `<configuration>${fileAppender('OUT', 'out.log')}${filter('KEEP', 'ACCEPT')}${filter('DROP', 'DENY')}
      <root level="INFO"><appender-ref ref="OUT"/></root></configuration>`,
    [
      from('a', 'TRACE', { marker: marker('KEEP') }),
      from('b', 'ERROR', { marker: marker('DROP') }),
      from('c', 'TRACE'),
    ],
  )
  t.strictSame(lines(), ['a TRACE'])
})

t.test('an AsyncAppender applies its filters and drops nothing, however small its queue', async (t) => {
  const { lines } = await replay(
    `<configuration>${fileAppender('OUT', 'out.log')}
      <appender name="ASYNC" class="ch.qos.logback.classic.AsyncAppender"><queueSize>1</queueSize><appender-ref ref="OUT"/>
        <filter class="ch.qos.logback.classic.filter.ThresholdFilter"><level>INFO</level></filter></appender>
      <root><appender-ref ref="ASYNC"/></root></configuration>`,
    Array.from({ length: 2000 }, (_, n) => from('a', n % 2 ? 'INFO' : 'DEBUG')),
  )
  t.equal(lines().length, 1000)
})

t.test('routes stay right when there are more logger names than the cache holds', async (t) => {
  const logger = (level) => ({ level, additive: true, appenders: new Set() })
  const tree = new LoggerTree(new Map(Object.entries({ ROOT: logger('ERROR'), a: logger('INFO') })), String)
  const thresholds = new Set(Array.from({ length: 30_000 }, (_, n) => tree.route(`a.${n}`).threshold))
  t.strictSame([...thresholds, tree.route('b').threshold], [RANKS.INFO, RANKS.ERROR])
})
