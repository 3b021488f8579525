import path from 'node:path'
import t from 'tap'
import { ROOT, readText, scratch, tlslogd } from '../../support/basics.js'
import { problemsOf, replay } from '../../support/configuration.js'
import { fileAppender } from '../../support/daemon.js'
import { event, stream } from '../../support/streams.js'

t.test('the example appender, filter and conversion word work together', async (t) => {
  const dir = scratch({
    'events.ser': stream([
      'paid by 4111111111111111',
      event('alive', { threadName: 'health-1' }),
      event('late', { level: 30_000 }),
    ]),
  })
  const config = path.join(ROOT, 'examples/plug-ins/logback.xml')
  const { code, stdout } = await tlslogd(['replay', '--config', config, 'events.ser'], { cwd: dir })
  t.strictSame({ code, stdout }, { code: 0, stdout: 'INFO paid by ************1111\nWARN late\n' })
  t.strictSame(JSON.parse(readText(dir, 'tally.json')), { INFO: 2, WARN: 1 })
})

t.test('a package is found from the folder of the configuration, and is given its layout', async (t) => {
  const files = {
    'node_modules/my-appender/package.json': '{"type": "module", "exports": "./main.js"}',
    'node_modules/my-appender/main.js': `export default ({ tag }, { format }) =>
      ({ append: (event) => console.log(tag + format(event)), async flush() {}, async close() {} })`,
  }
  const xml = `<configuration><root><appender-ref ref="A"/></root>
    <appender name="A" class="my-appender"><tag>\${t}</tag><encoder><pattern>%msg!</pattern></encoder></appender></configuration>`
  t.equal((await replay(xml, ['hello'], { files, args: ['-Dt=>'] })).stdout, '>hello!\n')
})

t.test('a failing plug-in costs no other appender an event, and its own losses are counted', async (t) => {
  const files = {
    'throws.js': 'export default () => () => { throw new Error("broken") }',
    'appender.js': `export default () => ({
      append(event) { if (event.message === 'b') throw new Error('no b') },
      flush: async () => { throw new Error('no disk') }, async close() {} })`,
    'package.json': '{"type": "module"}',
  }
  const xml = `<configuration><conversionRule conversionWord="word" converterClass="./throws.js"/>
    <appender name="BAD" class="./appender.js"/>${fileAppender('OUT', 'out.log', '%msg %word%n', '<filter class="./throws.js"/>')}
    <root><appender-ref ref="BAD"/><appender-ref ref="OUT"/></root></configuration>`
  const { code, lines, stderr } = await replay(xml, ['a', 'b', 'c'], { files })
  t.strictSame(lines(), ['a %word_FAILED', 'b %word_FAILED', 'c %word_FAILED'])
  t.match(stderr, 'counts as NEUTRAL: broken')
  t.match(stderr, 'dropped 1 event, 1 in all: the appender failed: no b')
  t.match(stderr, 'dropped 2 events, 3 in all: the appender failed: no disk')
  t.equal(code, 1)
})

t.test('a plug-in that cannot be loaded or started is an error with its line', async (t) => {
  const problems = await problemsOf(
    `<configuration>
      <turboFilter class="./absent.js"/>
      <turboFilter class="./empty.mjs"/>
      <turboFilter class="${ROOT}/examples/plug-ins/deny-thread.js"/>
      <conversionRule conversionWord="mine" class="com.example.Mine"/>
    </configuration>`,
    { files: { 'empty.mjs': '' } },
  )
  t.match(problems, [
    /^ERROR 2: cannot load/,
    /^ERROR 3: .*must export a function/,
    /^ERROR 4: .*needs a <prefix>/,
    /^WARN 5: no pattern uses %mine/,
  ])
})

t.test('a plug-in sifts events and another encodes them, and what the encoder fails on is counted', async (t) => {
  const files = {
    'initial.mjs': `export default () => ({ message }) => {
      if (message === 'odd') throw new Error('no initial')
      return message[0] }`,
    'shout.mjs': `export default ({ end }) => ({ message }) => message === 'bad' ? 7 : message.toUpperCase() + end + '\\n'`,
  }
  const xml = `<configuration><root><appender-ref ref="S"/></root><appender name="S" class="SiftingAppender">
    <discriminator class="./initial.mjs"><key>initial</key></discriminator>
    <sift><appender class="FileAppender"><file>by-\${initial}.log</file>
      <encoder class="./shout.mjs"><end>!</end></encoder></appender></sift></appender></configuration>`
  const { lines, stderr } = await replay(xml, ['ant', 'bad', 'bee', 'odd'], { files })
  t.strictSame(
    ['a', 'b', 'unknown'].map((name) => lines(`by-${name}.log`)),
    [['ANT!'], ['BEE!'], ['ODD!']],
  )
  t.match(stderr, 'its default value is used: no initial')
  t.match(stderr, /dropped 1 event.*must return a string/)
})
