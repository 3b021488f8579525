import { hostname } from 'node:os'
import t from 'tap'
import { createEvent } from '../../../../dist/core/event/event.js'
import { syslogFramer } from '../../../../dist/server/appenders/syslog/rfc5424.js'
import { EMPTY_SCOPE, patternLayout } from '../../../../dist/server/layouts/pattern/compile.js'

const OPTIONS = {
  priority: () => '<14>',
  appName: { format: (event) => event.loggerName },
  suffix: { format: (event) => event.message },
  structuredDataId: 'mdc@1',
  maxMessageSize: 480,
}
const frame = syslogFramer(OPTIONS)
const textOf = (fields) => frame(createEvent({ timestamp: 0, message: 'm', ...fields })).toString()
const counted = (message) => `${Buffer.byteLength(message)} ${message}`

t.test("a client's text begins no field, parameter or element", async (t) => {
  t.equal(
    textOf({ loggerName: 'a b\né', mdc: new Map([['x="1"] [y', '"] [z\\']]) }),
    counted(`<14>1 1970-01-01T00:00:00.000Z ${hostname()} a_b__ - - [mdc@1 x__1___[y="\\"\\] [z\\\\"] m`),
  )
})

t.test('a time or a name that the header cannot hold is nil', async (t) => {
  t.equal(textOf({ timestamp: 8e15, loggerName: '' }), counted(`<14>1 - ${hostname()} - - - - m`))
})

t.test('an application with no name is nil, and one that is called null keeps that name', async (t) => {
  const byContext = syslogFramer({ ...OPTIONS, appName: patternLayout('%contextName', EMPTY_SCOPE) })
  const event = createEvent({ message: 'm' })
  const appOf = (name) => String(byContext({ ...event, context: { ...event.context, name } })).split(' ')[4]
  t.strictSame([null, 'null', 'shop'].map(appOf), ['-', 'null', 'shop'])
})

t.test('a long message is cut between characters, and keeps the MDC entries that fit', async (t) => {
  const mdc = new Map(Object.entries({ big: 'x'.repeat(500), user: 'ann' }))
  for (const start of ['', 'a', 'aa']) {
    const [, count, message] = /^(\d+) (.*)$/.exec(textOf({ mdc, message: start + '€'.repeat(500) }))
    t.match(message, / \[mdc@1 user="ann"\] a*€+$/)
    t.equal(Buffer.byteLength(message), Number(count))
    t.ok(count > 477 && count <= 480)
  }
})
