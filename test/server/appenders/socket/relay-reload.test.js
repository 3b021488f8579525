import t from 'tap'
import { acknowledgement } from '../../../../dist/core/formats/java/replies.js'
import { freePort } from '../../../support/basics.js'
import { clientOptions, openAppender, scriptedServer } from '../../../support/client.js'
import { fileAppender, firstDifference, numbered } from '../../../support/daemon.js'
import { pki, relayXml, send, start } from './relays.js'

function reconfigure(daemon, more) {
  return daemon.reload(() => {
    daemon.configure({ more })
    daemon.child.kill('SIGHUP')
  })
}

t.test('a reload hands the queue on: to new settings, into a spool, and to a new name', async (t) => {
  const [dead, central] = [await freePort(), await start(t)]
  const edge = await start(t, { more: relayXml(dead) })
  const spool = '<spool>spool</spool>'
  const steps = [
    relayXml(dead, '<maxQueueSize>9 MB</maxQueueSize>'),
    relayXml(dead, spool),
    relayXml(central.port, spool, 'NEW'),
  ]
  for (const [step, xml] of steps.entries()) {
    await send(t, edge, numbered('event', 100, 100 * step))
    await reconfigure(edge, xml)
  }
  await send(t, edge, numbered('event', 100, 300))
  t.strictSame(await central.written(400), numbered('event', 400))
  t.notMatch(edge.stderr, /dropped|could not/)
})

t.test('reloads in mid-stream lose and repeat nothing, and keep the order', async (t) => {
  const central = await start(t)
  const edge = await start(t, { more: relayXml(central.port) })
  const appender = openAppender(t, clientOptions(pki, edge.port))
  let count = 0
  const timer = setInterval(() => {
    for (const message of numbered('event', 20, count)) appender.append({ loggerName: 'app', message })
    count += 20
  }, 1)
  for (const size of [20, 30, 40])
    await reconfigure(edge, relayXml(central.port, `<maxQueueSize>${size} MB</maxQueueSize>`))
  clearInterval(timer)
  await appender.close()
  await edge.stop()
  t.equal(firstDifference(central.lines(), numbered('event', count)), undefined)
})

t.test('reloads repeat nothing to a server that is slow to acknowledge', async (t) => {
  const central = await scriptedServer(t, pki)
  const edge = await start(t, {
    more: relayXml(central.port, '<acceptConnectionTimeout>1000</acceptConnectionTimeout>'),
  })
  await send(t, edge, ['before'])
  await central.received(1)
  const connection = central.sockets.at(-1)
  await reconfigure(edge, relayXml(central.port, '<maxQueueSize>9 MB</maxQueueSize>'))
  await reconfigure(edge, relayXml(central.port, '<spool>spool</spool>'))
  await send(t, edge, ['after'])
  await edge.printed(/has taken no event for/)
  connection.write(acknowledgement(1))
  t.strictSame(await central.received(2), ['before', 'after'])
  central.sockets.at(-1).write(acknowledgement(1))
})

t.test('a reload that fails leaves the queue with the old relay', async (t) => {
  const port = await freePort()
  const edge = await start(t, { more: relayXml(port, '<spool>spool</spool>') })
  await send(t, edge, ['before'])
  const unopenable = `${fileAppender('BAD', 'out.log/below')}<logger name="z"><appender-ref ref="BAD"/></logger>`
  await reconfigure(edge, relayXml(await freePort(), '<spool>spool</spool>') + unopenable)
  t.match(edge.stderr, /could not be reloaded/)
  await send(t, edge, ['after'])
  t.strictSame(await (await start(t, { port })).written(2), ['before', 'after'])
})

t.test('a sifted relay that cannot deliver hands its queue on, with no further event', async (t) => {
  const sifted = (port) =>
    relayXml(port).replace(
      /<appender .*<\/appender>/s,
      (relay) => `<appender name="RELAY" class="SiftingAppender">
        <discriminator><key>user</key><defaultValue>nobody</defaultValue></discriminator><sift>${relay}</sift>
      </appender>`,
    )
  const [dead, central] = [await freePort(), await start(t)]
  const edge = await start(t, { more: sifted(dead) })
  await send(t, edge, numbered('event', 100))
  await edge.printed(/cannot connect/)
  await reconfigure(edge, sifted(central.port))
  t.strictSame(await central.written(100), numbered('event', 100))
  t.notMatch(edge.stderr, /dropped|could not/)
})
