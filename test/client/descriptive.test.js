import path from 'node:path'
import pino from 'pino'
import t from 'tap'
import { descriptiveLogger } from '../../dist/client/index.js'
import { ROOT, run } from '../support/basics.js'
import { clientOptions, openAppender, project, silentServer } from '../support/client.js'
import { makePki } from '../support/pki.js'

const pki = makePki()
const MESSAGES = {
  hello: { text: 'Hello {}, 100%s \\{}', id: 1001 },
  failed: { text: '{} failed', level: 'ERROR', id: 1002 },
  detail: { text: 'no id', level: 'DEBUG' },
}

function use(log) {
  log.hello('Bob', { mdc: { user: 'bob' } })
  log.failed({ job: 1 }, new RangeError('far'))
  log.detail({ error: new TypeError('odd') })
}

t.test('over the appender, each method sends its text, level, id, MDC values and error', async (t) => {
  const server = await silentServer(t, pki)
  use(descriptiveLogger(openAppender(t, clientOptions(pki, server.port)), MESSAGES, { name: 'shop', idPrefix: 'ERR' }))
  t.strictSame(await server.received(3), ['Hello Bob, 100%s \\{}', '{"job":1} failed', 'no id'])
  t.strictSame(
    server.events.map((it) => [it.loggerName, it.level, Object.fromEntries(it.mdc), it.throwable?.className]),
    [
      ['shop', 'INFO', { id: 'ERR1001', user: 'bob' }, undefined],
      ['shop', 'ERROR', { id: 'ERR1002' }, 'RangeError'],
      ['shop', 'DEBUG', {}, 'TypeError'],
    ],
  )
})

t.test("over pino it does the same, within the logger's level", async (t) => {
  const lines = []
  const logger = pino({ name: 'app' }, { write: (line) => lines.push(JSON.parse(line)) })
  use(descriptiveLogger(logger, MESSAGES, { idMdcKey: 'code' }))
  t.match(lines, {
    length: 2,
    0: { level: 30, name: 'app', code: '1001', user: 'bob', msg: 'Hello Bob, 100%s \\{}' },
    1: { level: 50, code: '1002', err: { type: 'RangeError' }, msg: '{"job":1} failed' },
  })
})

t.test('an id out of range or used twice, or an unknown level, fails at creation', async (t) => {
  const create = (more, range) => () => descriptiveLogger(pino(), { ...MESSAGES, ...more }, range)
  t.doesNotThrow(create({}, { min: 1001, max: 1002 }))
  t.throws(create({}, { min: 1002 }), { code: 'E_CONFIG', message: /hello has the id 1001.*from 1002 on/ })
  t.throws(create({}, { max: 1001 }), /failed has the id 1002.*to 1001/)
  t.throws(create({ again: { text: '', id: 1001 } }), /again has the id 1001, as hello has/)
  t.throws(create({ loud: { text: '', level: 'LOUD' } }), /loud has the level LOUD/)
})

t.test('the compiler checks the number of arguments', async (t) => {
  const cwd = project({
    'app.ts': String.raw`import pino from 'pino'
      import { descriptiveLogger, SSLSocketAppender } from 'tlslogd/client'
      descriptiveLogger(new SSLSocketAppender({ remoteHost: 'localhost' }), { one: { text: '{}' } }).one(1)
      const log = descriptiveLogger(pino(), { none: { text: 'a \\{}' }, two: { text: '{} of \\\\{}', level: 'WARN', id: 1 } })
      log.none()
      log.two('a', 2, new Error())
      log.two('a', 2, { mdc: { user: 1 }, error: 'text' })
      log.two('a') // wrong
      log.two('a', 2, 'b') // wrong
      log.none(1) // wrong
      log.three() // wrong`,
  })
  const types = ['--types', 'node', '--typeRoots', path.join(ROOT, 'node_modules/@types')]
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', ...types]
  const { stdout } = await run(
    process.execPath,
    [path.join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, 'app.ts'],
    { cwd },
  )
  t.strictSame(stdout.match(/^\S+\(\d+/gm), ['app.ts(8', 'app.ts(9', 'app.ts(10', 'app.ts(11'])
})
