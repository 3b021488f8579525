import fs from 'node:fs'
import path from 'node:path'
import Fastify from 'fastify'
import t from 'tap'
import { descriptiveLogger } from '../../dist/client/index.js'
import { ROOT, run } from '../support/basics.js'
import { clientOptions, launchApp, project, silentServer } from '../support/client.js'
import { startDaemon } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

const pki = makePki()
const TRANSPORT = "pino.transport({ target: 'tlslogd/pino', options })"

/** A target that expects pino's settings, and wrappers that decide whether it or ours starts first. */
const RIVAL = {
  'rival.cjs': `const build = require(${JSON.stringify(path.join(ROOT, 'node_modules/pino-abstract-transport'))})
    let done
    module.exports = () => build((source) => void source.resume(), { expectPinoConfig: true }).finally(() => done())
    module.exports.configured = new Promise((resolve) => { done = resolve })`,
  'early.js': `import transport from 'tlslogd/pino'
    let resolve
    export const promise = new Promise((done) => { resolve = done })
    export default (options) => transport(options).finally(resolve)`,
  'slow.js': `import rival from './rival.cjs'
    import { promise } from './early.js'
    export default () => promise.then(rival)`,
  'late.js': `import rival from './rival.cjs'
    import transport from 'tlslogd/pino'
    export default (options) => rival.configured.then(() => transport(options))`,
}

async function eventsOf(t, count, body, setup) {
  const server = await silentServer(t, pki)
  const app = launchApp(clientOptions(pki, server.port), body, setup)
  t.equal(await app.exited, 0, app.stderr)
  await server.received(count)
  return server.events
}

for (const pino of ['pino-8.21', 'pino-9.14', 'pino']) {
  t.test(`${pino}: fields keep their types and their places, and errors their properties`, async (t) => {
    const since = Date.now()
    const [fields, failure, nested] = await eventsOf(
      t,
      3,
      `const transport = ${TRANSPORT}
      const log = pino({ base: null, serializers: { err: pino.stdSerializers.errWithCause } }, transport)
      log.error({ level: 5, time: 123, id: 1234567890123456789n, text: '12' }, 'paid')
      const cause = Object.assign(new Error('root'), { code: 'E1' })
      log.error(Object.assign(new Error('top', { cause }), { errors: { email: 'missing' } }))
      pino({ nestedKey: 'payload' }, transport).error(new RangeError('far'), 'nested')`,
      { pino },
    )
    t.equal(fields.level, 'ERROR')
    t.ok(fields.timestamp >= since)
    t.strictSame(Object.fromEntries(fields.mdc), { level: '5', time: '123', id: '1234567890123456789', text: '12' })
    t.strictSame([...fields.jsonKeys], ['level', 'time', 'id'])
    t.strictSame(Object.fromEntries(failure.mdc), { 'err.cause.code': 'E1', 'err.errors': '{"email":"missing"}' })
    t.strictSame([nested.message, nested.throwable.className], ['nested', 'RangeError'])
  })

  t.test(`${pino}: custom keys are found though another target has taken the settings`, async (t) => {
    const events = await eventsOf(
      t,
      2,
      `const targets = [{ target: './rival.cjs' }, { target: './late.js', options }, { target: './late.js', options: { ...options, messageKey: 'text', errorKey: 'thrown' } }]
      pino({ base: null, messageKey: 'text', errorKey: 'thrown' }, pino.transport({ targets })).error(new RangeError('far'), 'failed')`,
      { pino, files: RIVAL },
    )
    t.strictSame(
      events.map(({ message, throwable, mdc }) => `${message} ${throwable.className} [${[...mdc.keys()]}]`).sort(),
      ['failed RangeError []', 'failed RangeError [thrown,text]'],
    )
  })

  t.test(`${pino}: a slower target still gets the settings`, async (t) => {
    const body = `const targets = [{ target: './early.js', options }, { target: './slow.js' }]
      pino({ messageKey: 'text' }, pino.transport({ targets })).info('both started')`
    const [event] = await eventsOf(t, 1, body, { pino, files: RIVAL })
    t.equal(event.message, 'both started')
  })

  t.test(`${pino}: the transport closes once the server has written the lines`, async (t) => {
    const daemon = await startDaemon({ pki })
    t.teardown(() => daemon.stop())
    const app = launchApp(
      { ...clientOptions(pki, daemon.port), requireAcknowledgement: true },
      `const transport = ${TRANSPORT}
      pino(transport).info('last')
      transport.on('close', () => process.kill(process.pid, 'SIGKILL')).end()
      setTimeout(() => {}, 60_000)`,
      { pino },
    )
    t.equal(await app.exited, 'SIGKILL')
    t.strictSame(daemon.lines(), ['last'])
  })
}

t.test("a descriptive logger takes Fastify's logger, whether that is on or off", async (t) => {
  const lines = []
  for (const logger of [false, { stream: { write: (line) => lines.push(JSON.parse(line).msg) } }]) {
    descriptiveLogger(Fastify({ logger }).log, { greeted: { text: 'Hello {}' } }).greeted('Bob')
  }
  t.strictSame(lines, ['Hello Bob'])

  const cwd = project({
    'app.ts': `import Fastify from 'fastify'
      import { descriptiveLogger } from 'tlslogd/client'
      descriptiveLogger(Fastify().log, { greeted: { text: 'Hello {}' } }).greeted('Bob')`,
  })
  fs.symlinkSync(path.join(ROOT, 'node_modules/fastify'), path.join(cwd, 'node_modules/fastify'))
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext']
  const tsc = path.join(ROOT, 'node_modules/typescript/bin/tsc')
  t.strictSame(await run(process.execPath, [tsc, ...flags, 'app.ts'], { cwd }), { code: 0, stdout: '', stderr: '' })
})
