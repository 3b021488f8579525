import t from 'tap'
import { fileAppender, patternEncoder, stored } from '../../support/finding.js'
import { needsJava } from '../../support/java.js'
import { event, frame, thrown } from '../../support/layout-events.js'
import { render } from '../../support/render.js'

process.env.TZ = 'UTC'

const at = (clock) => Date.parse(`2024-03-05T${clock}Z`)
const cause = thrown('disk\nfull', {
  className: 'java.io.IOException',
  frames: [frame('save'), frame('pay')],
  commonFrames: 1,
})
const SENT = [
  event({
    timestamp: at('10:00:00.001'),
    message: 'paid in {}',
    arguments: ['İstanbul'],
    mdc: new Map([['id', 'a/"b"']]),
  }),
  event({ timestamp: at('10:05:00'), level: 'ERROR', message: 'lost', throwable: thrown('refused', { cause }) }),
  event({ timestamp: at('09:00:00'), level: 'WARN', loggerName: 'org.example.Till', message: 'late\n  by an hour' }),
]
const [PAID, LOST, LATE] = ['paid in İstanbul', 'lost', 'late\n  by an hour']

const ENCODERS = [
  '%d [%thread] %-5level %logger{36} [%X{id}] - %msg%n',
  '%d{yyyy-MM-dd HH:mm:ss.SSS, Asia/Tokyo} %highlight(%5p) %-30.30logger{29} {%mdc} : %m%n%xEx',
  '%-30(%level [%t]) %d{dd MMM yyyy HH:mm:ss.SSS Z} %c id=%X{id:-none}%n%m%n%rEx',
].map((pattern) =>
  patternEncoder(pattern).replace(
    '</encoder>',
    '<charset>UTF-8</charset><outputPatternAsHeader>true</outputPatternAsHeader></encoder>',
  ),
)

t.test('search reads the files that logback wrote', needsJava(), async (t) => {
  const files = await render(
    ENCODERS.map((encoder) => ['encode', encoder]),
    SENT,
  )
  for (const [index, encoder] of ENCODERS.entries()) {
    const search = await stored(fileAppender(encoder), [], { 'app.log': files[index] })
    t.strictSame(await search(), [LATE, PAID, LOST], encoder)
    t.strictSame(await search({ since: '2024-03-05 10:00:00.001', until: '2024-03-05 10:05' }), [PAID])
    t.strictSame(await search({ level: 'warn' }), [LATE, LOST])
    t.strictSame(await search({ logger: 'till' }), [LATE])
    t.strictSame(await search({ field: ['id=a/"b"'], text: 'ISTANBUL' }), [PAID])
    t.strictSame(await search({ text: 'Cart.save' }), [LOST])
  }
})
