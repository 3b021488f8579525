// The installation of docs/operations/scaling.md, started from the files in examples/scaling.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { CLI, freePort, launch, ROOT, scratch } from './basics.js'
import { makePki } from './pki.js'

const example = (name) => path.join(ROOT, 'examples/scaling', name)
const NATS_TOKEN = 'token-of-the-daemons'

const MAKE_ROUTE_CERTIFICATE = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 825 -subj /CN=nats-routes
  -addext subjectAltName=IP:127.0.0.1 -keyout certs/route.key -out certs/route.crt`

async function freePorts(count) {
  const ports = new Set()
  while (ports.size < count) ports.add(await freePort())
  return [...ports]
}

/** Starts the three NATS nodes. The rest is started by the methods, and `stop` ends all of it. */
export async function startCluster() {
  const dir = scratch()
  const pki = makePki({ dir: path.join(dir, 'certs') })
  const { cert, key } = pki.server()
  const files = { password: pki.password, 'nats.crt': cert, 'nats.key': key }
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(pki.file(name), text, { mode: 0o600 })
  execFileSync('openssl', MAKE_ROUTE_CERTIFICATE.split(/\s+/), { cwd: dir, stdio: 'pipe' })
  const identity = pki.client('daemon')
  const [front, ...ports] = await freePorts(7)
  const addresses = ports.map((port) => `127.0.0.1:${port}`)
  const [servers, routes] = [addresses.slice(0, 3), addresses.slice(3)]
  const programs = []

  async function start(program, args, env, ready) {
    const started = launch(program, args, { cwd: dir, env: { NATS_TOKEN, NATS_SERVERS: servers.join(), ...env } })
    programs.push(started)
    return Object.assign(started, { port: Number((await started.printed(ready))[1]) })
  }
  const serve = (file, ...rest) => start(process.execPath, [CLI, 'serve', '--config', example(file)], ...rest)
  const startNode = (address, at) => {
    const env = {
      NODE_NAME: `nats-${at}`,
      NODE_LISTEN: address,
      NODE_CLUSTER: routes[at],
      NODE_STORE: `store-${at}`,
      ...Object.fromEntries(routes.map((route, n) => [`ROUTE_${n + 1}`, `"nats://${route}"`])),
    }
    return start('nats-server', ['-c', example('nats.conf')], env, /client connections on \S+:(\d+)/)
  }

  return {
    dir,
    pki,
    /** Node `n` is named `nats-n`. */
    nodes: await Promise.all(servers.map(startNode)),
    routePorts: ports.slice(3),
    /** What the NATS library needs to connect. */
    login: { token: NATS_TOKEN, tls: { ca: pki.ca, cert: identity.cert, key: identity.key } },
    startEdge: (env) => serve('edge.xml', { EDGE_PORT: '0', ...env }, /listening on \S+:(\d+)/),
    startArchive: () => serve('archive.xml', {}, /reading the stream/),
    /** Gives the port that clients connect to. */
    async startProxy(edges) {
      const backends = Object.fromEntries(edges.map(({ port }, at) => [`EDGE_${at + 1}`, `127.0.0.1:${port}`]))
      const env = { LISTEN: `127.0.0.1:${front}`, ...backends }
      await start('haproxy', ['-db', '-V', '-f', example('haproxy.cfg')], env, /polling mechanism/)
      return front
    },
    stop: () => Promise.all(programs.map((program) => program.stop('SIGKILL'))),
  }
}
