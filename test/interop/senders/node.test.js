import path from 'node:path'
import t from 'tap'
import { MESSAGE, startStage } from './stage.js'

const APP = path.join(import.meta.dirname, 'node-app.js')
const pino = { logger: 'shop.Checkout', thread: 'main', mdc: { name: 'shop.Checkout', pid: String, hostname: String } }
const winston = { logger: 'ROOT', thread: 'main', mdc: {} }
const SCENES = {
  pino: [
    { ...pino, level: 'WARN', message: MESSAGE, mdc: { ...pino.mdc, user: 'ann' } },
    { ...pino, level: 'ERROR', message: 'bad', exception: 'RangeError: boom\n\tat Till.pay(/shop/till.js:3)\n' },
  ],
  winston: [
    { ...winston, level: 'WARN', message: MESSAGE, mdc: { user: 'ann' } },
    {
      ...winston,
      level: 'ERROR',
      message: 'boom',
      exception: 'RangeError: boom\n    at Till.pay (/shop/till.js:3:7)\n',
    },
  ],
}

for (const [library, scene] of Object.entries(SCENES)) {
  t.test(`the example for ${library}`, async (t) => {
    const stage = await startStage(t)
    stage.launch(process.execPath, [APP, library])
    await t.test('delivers every part of an event', (t) => stage.expect(t, scene))
    await t.test('goes on after a restart', (t) => stage.restart(t))
  })
}
