import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { freePort, linesOf, ROOT, readText, scratch, until } from '../support/basics.js'
import { childrenOf, connect, hasEnded, MODES } from '../support/daemon.js'
import { needsJava } from '../support/java.js'
import { startSender } from '../support/sender.js'
import { buildImage, IS_ROOT, inContext, launchIn } from './support/image.js'
import { storesIn } from './support/installed.js'
import { succeed } from './support/source.js'

t.setTimeout(600_000)

const image = await buildImage()
const certs = image.path('/data/certs')
const tlslogd = (args, options) => launchIn(image, [...image.entrypoint, ...args], options)
const health = (env) => launchIn(image, image.healthCheck, { env }).exited

/** The image's own addresses, moved to free loopback ports. */
const onLoopback = async () => ({
  TLSLOGD_ADDRESS: '127.0.0.1',
  TLSLOGD_PORT: 0,
  TLSLOGD_ADMIN: image.env.TLSLOGD_ADMIN.replace(/\d+$/, await freePort()),
})

async function serve({ env: more, wrapper, args = [] } = {}) {
  const env = { ...(await onLoopback()), ...more }
  const daemon = tlslogd([...image.command, ...args], { env, wrapper })
  const [, port] = await daemon.printed(/listening on \S+:(\d+)/)
  await daemon.printed(/status page/)
  return Object.assign(daemon, { env, port: Number(port) })
}

/** New namespaces, in which the command is process 1, and all is read-only but the volume for logs. */
const CONTAINER = [
  ...['unshare', '--pid', '--fork', '--kill-child', '--mount-proc', 'sh', '-ec'],
  'mount --bind "$1" "$1"; mount --rbind "$0" "$0"; mount -o remount,bind,ro "$0"; cd "$PWD"; shift; exec "$@"',
  image.root,
  image.path('/data/logs'),
]
const canContain = IS_ROOT && spawnSync(CONTAINER[0], [...CONTAINER.slice(1), 'true']).status === 0
const needsNamespaces = canContain ? needsJava() : { skip: 'needs root, and the right to make namespaces' }

t.test('the image is on the Node LTS that CI tests, and exposes the receiver alone', async (t) => {
  t.equal(image.base, `node:${/^NODE_LTS=(\d+)/m.exec(readText(ROOT, '.ci/run'))[1]}-slim`)
  t.strictSame(image.ports, ['4560'])
  t.match(image.env.TLSLOGD_ADMIN, /^127\.0\.0\.1:/)
})

t.test('no key, log or build product reaches the build', async (t) => {
  t.strictSame(inContext(['certs/ca.key', 'logs/a.log', '.git/config', '.npmrc', 'dist/a.js', 'server.p12']), [])
})

t.test('it holds the production dependencies and no others', async (t) => {
  const names = (file, wanted) =>
    Object.entries(JSON.parse(readText(file)).packages).flatMap(([name, entry]) => (name && wanted(entry) ? name : []))
  t.strictSame(
    names(image.path('/opt/tlslogd/node_modules/.package-lock.json'), () => true).sort(),
    names(path.join(ROOT, 'package-lock.json'), ({ dev, devOptional, peer }) => !(dev || devOptional || peer)).sort(),
  )
})

t.test('with no certificates it does not start', async (t) => {
  const daemon = tlslogd(image.command, { env: await onLoopback() })
  t.equal(await daemon.exited, 78)
  t.match(daemon.stderr, /certs\/(server\.p12|password)/)
})

t.test('it makes certificates in their volume', async (t) => {
  t.equal(await tlslogd(['certs', 'init']).exited, 0)
  t.not(fs.statSync(path.join(certs, 'server.p12')).uid, 0)
})

t.test(
  'it serves a Java client, refuses one with no certificate, and writes only to volumes',
  needsJava(),
  async (t) => {
    const start = path.join(scratch({ start: '' }), 'start')
    const daemon = await serve()
    await connect(daemon.port, { ca: readText(certs, 'ca.crt') }, null)
    await daemon.printed(/certificate_required/)
    const sender = await startSender({ port: daemon.port, ...storesIn(certs) })
    await sender.send('contained', 3)
    await until(() => readText(image.path('/data/logs/client/current.log')).includes('contained 2'))
    await sender.exit()
    t.equal(await daemon.stop(), 0)
    const written = await succeed('find', [image.root, '-type', 'f', '-newer', start])
    t.strictSame(
      linesOf(written).filter((file) => !image.volumes.some((volume) => file.startsWith(image.path(volume)))),
      [],
    )
  },
)

t.test('the health check passes while the daemon runs, with or without TLS, and fails afterwards', async (t) => {
  const secure = {
    TLSLOGD_ADMIN_KEY_STORE: 'certs/server.p12',
    TLSLOGD_ADMIN_KEY_STORE_PASSWORD_FILE: 'certs/password',
  }
  for (const env of [{}, secure]) {
    const daemon = await serve({ env })
    t.equal(await health(daemon.env), 0)
    await daemon.stop()
    t.equal(await health(daemon.env), 1)
  }
})

for (const [mode, args] of Object.entries(MODES)) {
  t.test(`as process 1 on a read-only root it reloads and stops in order, ${mode}`, needsNamespaces, async (t) => {
    const daemon = await serve({ wrapper: CONTAINER, args })
    const [pid] = childrenOf(daemon.child.pid)
    t.match(readText(`/proc/${pid}/status`), /^NSpid:.*\s1$/m)
    t.throws(() => fs.writeFileSync(`/proc/${pid}/cwd/stray`, ''), { code: 'EROFS' })
    process.kill(pid, 'SIGHUP')
    await daemon.printed(/reloaded the configuration/)
    const sender = await startSender({ port: daemon.port, ...storesIn(certs) })
    await sender.send(`first-of-${pid}`, 100)
    const workers = childrenOf(pid)
    process.kill(pid, 'SIGTERM')
    t.equal(await daemon.exited, 0)
    t.match(readText(image.path('/data/logs/client/current.log')), `first-of-${pid} 99\n`)
    t.ok(workers.every(hasEnded))
    await sender.exit()
  })
}

t.test("the compose example mounts the image's volumes, and publishes its port", async (t) => {
  const compose = readText(ROOT, 'examples/compose.yaml')
  t.strictSame([...new Set(compose.match(/(?<=^ +- \w+:)\/[\w/]+/gm))], image.volumes)
  t.strictSame(compose.match(/(?<=ports: \["\d+:)\d+/g), image.ports)
})
