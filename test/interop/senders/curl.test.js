import t from 'tap'
import { needs } from '../../support/basics.js'
import { example, MESSAGE, startStage } from './stage.js'

t.test('the example for curl', needs({ curl: 'curl' }), async (t) => {
  const stage = await startStage(t)
  async function post(body) {
    const curl = stage.launch('sh', [example('curl.sh')])
    curl.child.stdin.end(body)
    return { status: await curl.exited, answer: curl.stdout.trim() }
  }

  await t.test('delivers an event, and prints the answer', async (t) => {
    const event = { level: 'WARN', logger: 'shop.Checkout', thread: 'cron', message: MESSAGE }
    const answer = '{"written":1,"rejected":0}'
    t.strictSame(await post(JSON.stringify({ ...event, user: 'ann' })), { status: 0, answer })
    await stage.expect(t, [{ ...event, mdc: { user: 'ann' } }])
  })

  await t.test('loses nothing when the server dies or stops', async (t) => {
    // One curl runs at a time, with the lines that have gathered while the last one ran.
    const lines = []
    const statuses = new Set()
    let posted = Promise.resolve()
    await stage.losesNothing(t, (line) => {
      if (lines.push(`${line}\n`) > 1) return
      posted = posted.then(async () => statuses.add((await post(lines.splice(0).join(''))).status))
    })
    await posted
    t.strictSame([...statuses], [0])
  })
})
