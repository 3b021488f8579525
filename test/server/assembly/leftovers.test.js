import t from 'tap'
import { problemsOf, replay } from '../../support/configuration.js'
import { fileAppender } from '../../support/daemon.js'

const OUT = fileAppender('OUT', 'out.log', '%msg%n')
const refs = (...names) => names.map((name) => `<appender-ref ref="${name}"/>`).join('')
const root = (...names) => `<root>${refs(...names)}</root>`
const asyncTo = (...names) => `<appender name="ASYNC" class="AsyncAppender">${refs(...names)}</appender>`
const BARE = '<appender name="BARE" class="FileAppender"><file>bare.log</file></appender>'
const paint = '<conversionRule conversionWord="paint" converterClass="com.example.Paint"/>'
const unused = (content) => `<appender name="IDLE" class="com.example.Ship">${content}</appender>`

for (const [leftover, body, warning] of [
  ['a reference to an appender that is gone', OUT + root('GONE', 'OUT'), /no appender named GONE/],
  [
    'such a reference below a logger that writes',
    `${OUT + root('OUT')}<logger name="test">${refs('GONE')}</logger>`,
    /GONE/,
  ],
  ['such a reference in an AsyncAppender', OUT + asyncTo('GONE', 'OUT') + root('ASYNC'), /GONE/],
  ['an AsyncAppender that leads nowhere', OUT + asyncTo('GONE') + root('ASYNC', 'OUT'), /ASYNC leads nowhere/],
  ['an appender with no encoder', OUT + BARE + root('BARE', 'OUT'), /BARE writes nothing without an <encoder>/],
  ['an appender with no name', `${OUT + root('OUT')}<appender class="ConsoleAppender"/>`, /has no name/],
  [
    'the first of two appenders of one name',
    fileAppender('OUT', 'out.log', 'first%n') + OUT + root('OUT'),
    /named OUT too/,
  ],
  ['a rule for a word that no pattern uses', paint + OUT + root('OUT'), /no pattern uses %paint/],
  ['an absent plug-in in an unused appender', unused('<filter class="./absent.js"/>') + OUT + root('OUT'), /IDLE/],
  [
    'a component with settings that are named like directives',
    unused('<property><name>a</name></property><property name="b"/><timestamp/><include>c</include>') +
      OUT +
      root('OUT'),
    /IDLE/,
  ],
]) {
  t.test(`${leftover} is a warning, and the events are written`, async (t) => {
    const { code, lines, stderr } = await replay(`<configuration>${body}</configuration>`, ['hello'])
    t.strictSame({ code, lines: lines() }, { code: 0, lines: ['hello'] })
    t.match(stderr, new RegExp(`WARN.*${warning.source}`))
  })
}

for (const [fault, body, error] of [
  ['the only reference leads nowhere', OUT + root('GONE'), /logger ROOT would be lost: .*GONE/],
  ['the file has no appender left', root('GONE'), /logger ROOT would be lost/],
  ['the only appender has no encoder', BARE + root('BARE'), /would be lost: .*<encoder>/],
  ['the only AsyncAppender leads nowhere', BARE + asyncTo('BARE') + root('ASYNC'), /would be lost: .*leads nowhere/],
  [
    'additivity keeps events from the appender that works',
    `${OUT + root('OUT')}<logger name="a" additivity="false"/><logger name="a.b">${refs('GONE')}</logger>`,
    /logger a\.b would be lost/,
  ],
  [
    'an encoder is misspelt',
    OUT + BARE.replace('<file>', '<encodr/><file>') + root('OUT', 'BARE'),
    /needs an <encoder>/,
  ],
  [
    'a pattern uses a Java converter',
    paint + fileAppender('OUT', 'out.log', '%paint') + root('OUT'),
    /uses %paint.*plug-in/,
  ],
]) {
  t.test(`the start is refused where ${fault}`, async (t) => {
    const errors = (await problemsOf(`<configuration>${body}</configuration>`)).filter((line) =>
      line.startsWith('ERROR'),
    )
    t.equal(errors.length, 1)
    t.match(errors[0], error)
  })
}

t.test('an unknown class points to plug-ins or to removal, and a name is suggested only if it is close', async (t) => {
  const appender = async (name) =>
    (await problemsOf(`<configuration><appender name="A" class="${name}"/>${root('A')}</configuration>`))[0]
  for (const name of ['ch.qos.logback.classic.net.JMSTopicAppender', 'com.example.MapAppender']) {
    const problem = await appender(name)
    t.match(problem, /Java classes do not run here, so write it as a plug-in .* or remove it/)
    t.notMatch(problem, 'did you mean')
  }
  t.match(await appender('ch.qos.logback.core.RolingFileAppneder'), /did you mean RollingFileAppender\?/)
  const [definer] = await problemsOf('<configuration><define name="a" class="com.example.Mine"/></configuration>')
  t.match(definer, /Java classes do not run here, so remove it/)
})
