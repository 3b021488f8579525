import path from 'node:path'
import t from 'tap'
import { goProgram, pythonWith } from '../../support/builds.js'
import { example, MESSAGE, startStage, withSettings } from './stage.js'

const here = (name) => path.join(import.meta.dirname, name)
const python = pythonWith(here('python/requirements.txt'))
const go = goProgram([example('otel/logging.go'), ...['go/main.go', 'go/go.mod', 'go/go.sum'].map(here)])

const SDKS = {
  Python: {
    options: python.options,
    command: [python.program, '-B', here('python/app.py')],
    env: { PYTHONPATH: example('otel'), REQUESTS_CA_BUNDLE: '/dev/null' },
    resource: { 'service.instance.id': String },
    warning: { caller: `?.<module>:${here('python/app.py')}:9` },
    error: { caller: `?.<module>:${here('python/app.py')}:10`, exception: 'ValueError: boom\n' },
  },
  Node: {
    options: {},
    command: [process.execPath, here('otel-app.js')],
    error: { exception: 'RangeError: boom\n    at Till.pay (/shop/till.js:3:7)\n' },
  },
  Go: { options: go.options, command: [go.program], error: { exception: '*errors.errorString: boom\n' } },
}

for (const [name, { options, command, env, resource, warning, error }] of Object.entries(SDKS)) {
  t.test(`the example for OpenTelemetry in ${name}`, options, async (t) => {
    const stage = await startStage(t)
    stage.launch('sh', withSettings(['env.sh'], command), env)
    const mdc = { 'service.name': 'shop', ...resource }
    const usual = { logger: 'shop.Checkout', thread: '', mdc }

    await t.test('delivers its events', (t) =>
      stage.expect(t, [
        { ...usual, level: 'WARN', message: MESSAGE, mdc: { ...mdc, user: 'ann' }, ...warning },
        { ...usual, level: 'ERROR', message: 'bad', ...error },
      ]),
    )
    await t.test('loses nothing when the server dies or stops', (t) => stage.losesNothing(t))
  })
}
