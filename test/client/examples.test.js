import path from 'node:path'
import t from 'tap'
import { CLI, freePort, launch, linesOf, ROOT, run, scratch, tlslogd } from '../support/basics.js'

const example = (name) => path.join(ROOT, 'examples', name)

t.test('the Node examples print aligned columns on a server with columns.xml', async (t) => {
  const where = { cwd: scratch(), env: { PORT: await freePort() } }
  await tlslogd(['certs', 'init'], where)
  const daemon = launch(process.execPath, [CLI, 'serve', '--config', example('columns.xml')], where)
  await daemon.printed(/listening on/)
  for (const name of ['node/descriptive.js', 'node/pino.js']) {
    t.strictSame(await run(process.execPath, [example(name)], where), { code: 0, stdout: '', stderr: '' })
  }
  await daemon.stop()
  t.strictSame(
    linesOf(daemon.stdout).flatMap((line) => /^\d{4}-\d\d-\d\d \| [\d:.]{12} \| (.*)/.exec(line)?.[1] ?? []),
    [
      'main                 |  INFO | c.e.s.jobs.ScheduledJob   | ID:      425 | Service started in 3434 ms.',
      'ery-long-thread-name |  WARN | library                   | ID:          | It has no id.',
      'main                 | ERROR | c.e.s.jobs.ScheduledJob   | ID:      972 | The job cleanup was cancelled.',
      'main                 |  INFO | shop.checkout             | ID:          | checking out',
      'main                 |  INFO | shop.checkout             | ID:          | checking out',
      'main                 | ERROR | shop.checkout             | ID:          | payment failed',
    ],
  )
  t.match(daemon.stdout, 'Caused by: RangeError: over the limit')
})
