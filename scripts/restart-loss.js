// Counts what a stock Java client loses when the daemon is restarted under it. Usage: npm run restart-loss
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort, scratch } from '../test/support/basics.js'
import { startDaemon } from '../test/support/daemon.js'
import { makePki } from '../test/support/pki.js'
import { startSender } from '../test/support/sender.js'

const RESTARTS = 20
const pki = makePki()

for (const [pace, pause] of Object.entries({ '40 events a second': 25, '1,000 a second': 1, 'as fast as it can': 0 })) {
  const options = { pki, dir: scratch(), port: await freePort() }
  const sender = await startSender({ port: options.port, pki, identity: pki.client() })
  sender.child.stdin.write(`event 0 100000000 ${pause}\n`)
  let daemon
  for (let life = 0; life <= RESTARTS; life++) {
    daemon = await startDaemon(options)
    await daemon.printed(/connected/)
    await sleep(500)
    await daemon.stop()
  }
  await sender.stop()
  const numbers = daemon.lines().map((line) => Number(line.split(' ')[1]))
  const [sent, distinct] = [numbers.at(-1) + 1, new Set(numbers).size]
  console.log(
    `${pace}: ${sent - distinct} of ${sent} lost, ${numbers.length - distinct} repeated, in ${RESTARTS} restarts`,
  )
}
