import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import t from 'tap'
import { SSLSocketAppender } from '../../dist/client/index.js'
import { linesOf, readText, until } from '../support/basics.js'
import { startCluster } from '../support/cluster.js'
import { firstDifference, numbered } from '../support/daemon.js'
import { needsJava } from '../support/java.js'
import { manage, NATS } from '../support/nats.js'
import { startSender } from '../support/sender.js'

/** Each client logs "NAME n" until it is stopped, so that a kill always comes in mid-stream. */
function keepSending(clients) {
  let sending = true
  const loops = clients.map(async (client) => {
    for (; sending; client.sent += 50) await client.send(client.sent, 50)
  })
  return () => {
    sending = false
    return Promise.all(loops)
  }
}

t.test(
  'clients, HAProxy, two edges, three NATS nodes and an archive',
  needsJava({ ...NATS, haproxy: 'haproxy' }),
  async (t) => {
    const cluster = await startCluster()
    t.teardown(cluster.stop)
    const { pki, nodes } = cluster
    const [archive, ...edges] = await Promise.all([
      cluster.startArchive(),
      cluster.startEdge(),
      cluster.startEdge({ TLSLOGD_WORKERS: '2' }),
    ])
    const port = await cluster.startProxy(edges)

    async function javaClient(name) {
      const sender = await startSender({ port, pki, identity: pki.client(name) })
      t.teardown(() => sender.stop('SIGKILL'))
      return { name, sent: 0, send: (first, count) => sender.send(name, count, { first, pause: 2 }) }
    }
    async function nodeClient(name) {
      const ssl = { keyStore: pki.client(name).keyStore, trustStore: pki.trustStore }
      const appender = new SSLSocketAppender({ remoteHost: '127.0.0.1', port, ssl, onStatus() {} })
      t.teardown(() => appender.close(1))
      async function send(first, count) {
        for (const message of numbered(name, count, first)) appender.append({ message })
        await sleep(50)
      }
      return { name, sent: 0, send }
    }
    const java = await Promise.all(['java-1', 'java-2'].map(javaClient))
    const node = await Promise.all(['node-1', 'node-2', 'node-3', 'node-4'].map(nodeClient))
    const all = [...java, ...node]

    const archived = ({ name }) =>
      linesOf(readText(cluster.dir, 'logs/all.log'))
        .filter((line) => line.includes(` ${name}@127.0.0.1 `))
        .map((line) => line.split(' - ')[1])
    const said = () => [archive, ...edges].map(({ stderr }) => stderr.slice(-1500)).join('\n')
    /** Waits until the archive has all that these clients have logged by now, and `more` of each on top. */
    function caughtUp(clients, more = 0) {
      const marks = clients.map(({ name, sent }) => `${name} ${sent + more - 1}\n`)
      const arrived = (text) => marks.every((mark) => text.includes(mark))
      return until(async () => arrived(readText(cluster.dir, 'logs/all.log')) || sleep(200), said)
    }
    const assertComplete = (t, client, messages) =>
      t.equal(firstDifference(messages, numbered(client.name, client.sent)), undefined, client.name)

    await t.test("a route speaks TLS, and refuses an application's certificate", async (t) => {
      const { cert, key } = pki.client('shop')
      const ca = readText(cluster.dir, 'certs/route.crt')
      const socket = tls.connect({ host: '127.0.0.1', port: cluster.routePorts[0], ca, cert, key })
      await t.rejects(once(socket, 'data'), /alert (?:bad certificate|unknown ca)/)
      socket.destroy()
    })

    await t.test("with the stream's leader killed, every event arrives, and in order", async (t) => {
      const stopSending = keepSending(all)
      await caughtUp(all, 200)
      const manager = await manage(t, nodes[0].port, cluster.login)
      const { cluster: peers, config } = await manager.streams.info('LOGS')
      t.equal(config.num_replicas, 3)
      await nodes[Number(peers.leader.at(-1))].stop('SIGKILL')
      await caughtUp(all, 200)
      await stopSending()
      await caughtUp(all)
      for (const client of all) assertComplete(t, client, [...new Set(archived(client))])
      t.comment(`${all.reduce((sum, client) => sum + archived(client).length - client.sent, 0)} events came twice`)
      // These Java clients have a lone socket appender, which earns a warning of its own.
      for (const edge of edges)
        t.notMatch(
          edge.stderr,
          /WARN in SSLServerSocketReceiver(?!.*put an AsyncAppender)/,
          "HAProxy's checks are silent",
        )
    })

    await t.test('with an edge killed as well, every event of the Node clients arrives', async (t) => {
      const stopSending = keepSending(all)
      await caughtUp(all, 200)
      const victim = edges.find(({ stderr }) => /CN=node-\d\) connected/.test(stderr))
      // Frozen first, it dies with events that it has been sent and has not published.
      victim.child.kill('SIGSTOP')
      const marks = node.map(({ sent }) => sent + 100)
      await until(() => node.every(({ sent }, at) => sent >= marks[at]))
      await victim.stop('SIGKILL')
      await caughtUp(all, 200)
      await stopSending()
      await caughtUp(node)
      for (const client of node) assertComplete(t, client, [...new Set(archived(client))])
    })
  },
)
