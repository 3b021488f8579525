import { setImmediate as turn } from 'node:timers/promises'
import pino from 'pino'
import t from 'tap'
import { descriptiveLogger, MDC } from '../../dist/client/index.js'
import { clientOptions, openAppender, silentServer } from '../support/client.js'
import { makePki } from '../support/pki.js'

const pki = makePki()

t.test('put, get, remove and clear change the present context, and an inner run leaves it alone', async (t) => {
  MDC.run({ a: 1 }, () => {
    MDC.put('b', { n: 2 })
    MDC.run({ c: 'inner' }, () => {
      MDC.remove('a')
      t.strictSame(MDC.mixin(), { b: { n: 2 }, c: 'inner' })
    })
    t.strictSame([MDC.get('a'), MDC.get('c')], ['1', undefined])
    MDC.clear()
    t.strictSame(MDC.mixin(), {})
  })
})

t.test('concurrent requests each keep their own values, over pino and over the appender', async (t) => {
  const server = await silentServer(t, pki)
  const appender = openAppender(t, clientOptions(pki, server.port))
  const lines = []
  const log = pino({ mixin: MDC.mixin }, { write: (line) => lines.push(JSON.parse(line)) })
  async function signIn(user) {
    await turn()
    MDC.put('user', user)
  }
  async function handle(name) {
    await signIn(name.toUpperCase())
    await turn()
    log.info({ [name]: true }, name)
    appender.append({ message: name })
  }
  await Promise.all(['ann', 'bob'].map((name) => MDC.run({ request: name }, () => handle(name))))
  await server.received(2)
  const expected = [
    { request: 'ann', user: 'ANN' },
    { request: 'bob', user: 'BOB' },
  ]
  t.match(lines, expected)
  t.notOk('ann' in lines[1])
  t.strictSame(
    server.events.map(({ mdc }) => Object.fromEntries(mdc)),
    expected,
  )
  t.equal(MDC.get('user'), undefined)
})

t.test('outside run, a value that one task puts does not reach another', async (t) => {
  MDC.put('shared', 'yes')
  async function task(name) {
    await turn()
    MDC.put('task', name)
    await turn()
    return MDC.mixin()
  }
  t.strictSame(await Promise.all([task('one'), task('two')]), [
    { shared: 'yes', task: 'one' },
    { shared: 'yes', task: 'two' },
  ])
})

t.test('values keep their types and digits, over pino and over the appender', async (t) => {
  const server = await silentServer(t, pki)
  const appender = openAppender(t, clientOptions(pki, server.port))
  const lines = []
  const log = pino({ mixin: MDC.mixin, base: null, timestamp: false }, { write: (line) => lines.push(line) })
  const big = 2n ** 64n
  MDC.run({ big, cart: { code: `${big}`, ids: [big] }, none: null, retyped: 1, nan: Number.NaN }, () => {
    log.info('paid')
    descriptiveLogger(appender, { paid: { text: 'paid' } }).paid({ mdc: { retyped: '1', ok: true } })
  })
  await server.received(1)
  const cart = `{"code":"${big}","ids":[${big}]}`
  t.strictSame(lines, [`{"level":30,"big":${big},"cart":${cart},"none":null,"retyped":1,"nan":"NaN","msg":"paid"}\n`])
  const [{ mdc, jsonKeys }] = server.events
  t.strictSame(Object.fromEntries(mdc), { big: `${big}`, cart, none: null, retyped: '1', nan: 'NaN', ok: 'true' })
  t.strictSame([...jsonKeys].sort(), ['big', 'cart', 'none', 'ok'])
})
