// The example client in a real JVM, against the example server.
import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { initCertificates, issueClient } from '../../dist/core/ssl/issue/folder.js'
import { ROOT, readText, scratch } from '../support/basics.js'
import { startDaemon } from '../support/daemon.js'
import { launchJava, needsJava } from '../support/java.js'

const CLIENT = readText(ROOT, 'examples/java/logback.xml')
const SERVER = readText(ROOT, 'examples/server.xml')
const WARNING = /WARN.*put an AsyncAppender/g

/** Runs the application with this configuration, and gives the lines of its file and what the server said. */
async function deliver(t, xml, { name = 'client', password = 'password', server = SERVER } = {}) {
  const dir = scratch({ 'client.xml': xml })
  const certs = path.join(dir, 'certs')
  initCertificates({ dir: certs })
  issueClient({ dir: certs, name: 'billing', ownPassword: true })
  const daemon = await startDaemon({ dir, xml: server, args: ['--address', '127.0.0.1', '--port', '0'] })
  t.teardown(() => daemon.stop('SIGKILL'))
  const env = { LOG_PORT: String(daemon.port), CERTS_PASSWORD: fs.readFileSync(path.join(certs, password), 'utf8') }
  const app = launchJava('FirstSetUp', [], { cwd: dir, env, properties: { 'logback.configurationFile': 'client.xml' } })
  t.teardown(() => app.stop('SIGKILL'))
  const lines = await daemon.written(5, `logs/${name}/current.log`)
  await daemon.stop()
  return { lines: lines.map((line) => line.replace(/^[\d-]+ [\d:,]+ /, '')), stderr: daemon.stderr }
}

t.test('the examples keep the thread and the MDC, and no line is forged', needsJava(), async (t) => {
  const { lines, stderr } = await deliver(t, CLIENT)
  t.strictSame(lines.slice(0, 4), [
    'INFO  [http-7] shop - paid\t{"requestId":"X42"}',
    'ERROR [http-7] a\\nFORGED - b\\nFORGED\t{"requestId":"X42"}',
    '\tjava.lang.Exception: c',
    '\tFORGED',
  ])
  t.equal(stderr.match(WARNING), null)
})

t.test('without the AsyncAppender both are lost, and the server says so once', needsJava(), async (t) => {
  const { lines, stderr } = await deliver(t, CLIENT.replace('ref="TLSLOGD"', 'ref="TLSLOGD_SOCKET"'))
  t.match(lines[0], /^INFO {2}\[logback-\d+\] shop - paid$/)
  t.equal(stderr.match(WARNING).length, 1)
})

t.test('a client with a password of its own connects, and can send its caller', needsJava(), async (t) => {
  const xml = CLIENT.replace(/truststore\.p12<\/location>\s*<password>.*/, 'ca.p12</location>')
    .replace('client.p12', 'billing.p12')
    .replaceAll('</appender>', '<includeCallerData>true</includeCallerData></appender>')
  const server = SERVER.replace('%fields', ' in %class.%method')
  const { lines } = await deliver(t, xml, { name: 'billing', password: 'billing.password', server })
  t.equal(lines[0], 'INFO  [http-7] shop - paid in FirstSetUp.main')
})
