// What must hold of the package, however it was installed.
import fs from 'node:fs'
import path from 'node:path'
import { launch, ROOT, readText, run, scratch, until } from '../../support/basics.js'
import { serverXml } from '../../support/daemon.js'
import { needsJava } from '../../support/java.js'
import { startSender } from '../../support/sender.js'
import { succeed } from './source.js'

const CONSUMER = `
import { type LogEvent, type Server, serve, TlslogdError } from 'tlslogd'
import { type AppenderOptions, SSLSocketAppender } from 'tlslogd/client'
import transport, { type TransportOptions } from 'tlslogd/pino'

export const start: (options: { config: string }) => Promise<Server> = serve
export const loggerOf = (event: LogEvent): string => event.loggerName
export const options: AppenderOptions & TransportOptions = { remoteHost: 'localhost', port: 1 }
// @ts-expect-error
export const misuse = () => serve({ config: 1 })
// @ts-expect-error
export const misspelt = () => new SSLSocketAppender({ remoteHots: 'localhost' })
// @ts-expect-error
export const mistaken = () => transport('localhost')
console.log([serve, TlslogdError, SSLSocketAppender, transport].map((each) => typeof each).join())
`

const STRICT = { strict: true, exactOptionalPropertyTypes: true, skipLibCheck: false, types: ['node'] }

/** Each optional peer, with an appender that needs it. */
const NEEDING = {
  nodemailer: `class="ch.qos.logback.classic.net.SMTPAppender"><to>a@example.test</to><from>b@example.test</from>
    <layout class="ch.qos.logback.classic.PatternLayout"><pattern>%msg</pattern></layout>`,
  pino: 'class="tlslogd.PinoTransportAppender"><target>pino/file</target>',
  '@nats-io/jetstream': 'class="tlslogd.JetStreamAppender"><servers>127.0.0.1:1</servers><stream>LOGS</stream>',
}
NEEDING['@nats-io/transport-node'] = NEEDING['@nats-io/jetstream']

/** Installs into an empty folder, and gives it. */
export async function install(specifier) {
  const cwd = scratch({ 'package.json': '{ "private": true, "type": "module" }' })
  await succeed('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', specifier], { cwd })
  return cwd
}

/** The files of `certs init`, in the form that `startSender` takes. */
export function storesIn(dir) {
  const store = (name) => ({ location: path.join(dir, name), password: readText(dir, 'password') })
  return { pki: { trustStore: store('truststore.p12') }, identity: { keyStore: store('client.p12') } }
}

export function testInstalled(t, cwd) {
  const command = path.join(cwd, 'node_modules/.bin/tlslogd')

  t.test('the command makes certificates, and serves a Java client and the status page', needsJava(), async (t) => {
    await succeed(command, ['certs', 'init'], { cwd })
    const flags = ['--address', '127.0.0.1', '--port', 0, '--admin', 0]
    const daemon = launch(command, ['serve', '--config', path.join(ROOT, 'examples/server.xml'), ...flags], { cwd })
    const [, port] = await daemon.printed(/listening on \S+:(\d+)/)
    const sender = await startSender({ port, ...storesIn(path.join(cwd, 'certs')) })
    await sender.send('installed', 3)
    t.match(await until(() => /.* 2\n/.exec(readText(cwd, 'logs/client/current.log'))?.[0]), 'Sender - installed 2')

    const [, page] = await daemon.printed(/status page is at (\S+\/)/)
    const assets = (await (await fetch(page)).text()).match(/(?<=(?:src|href)=")[^"#]+\.(?:js|css|svg)/g)
    for (const asset of assets) t.equal((await fetch(new URL(asset, page))).status, 200, asset)
    await sender.exit()
    t.equal(await daemon.stop(), 0)
  })

  t.test('the three entry points type-check from a strict consumer, and import', async (t) => {
    const compilerOptions = { ...STRICT, module: 'nodenext', target: 'es2022' }
    fs.writeFileSync(path.join(cwd, 'consumer.ts'), CONSUMER)
    fs.writeFileSync(path.join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: ['consumer.ts'] }))
    // Node's types alone, so that a declaration that leans on another development dependency fails.
    fs.mkdirSync(path.join(cwd, 'node_modules/@types'))
    fs.symlinkSync(path.join(ROOT, 'node_modules/@types/node'), path.join(cwd, 'node_modules/@types/node'))
    await succeed(path.join(ROOT, 'node_modules/.bin/tsc'), [], { cwd })
    t.equal(await succeed(process.execPath, ['consumer.js'], { cwd }), 'function,function,function,function\n')
  })

  t.test('no dependency has an install script or a native add-on', async (t) => {
    const { packages } = JSON.parse(readText(cwd, 'package-lock.json'))
    t.ok(packages['node_modules/commander'])
    t.strictSame(
      Object.keys(packages).filter((name) => packages[name].hasInstallScript),
      [],
    )
    const files = fs.readdirSync(path.join(cwd, 'node_modules'), { recursive: true })
    t.strictSame(
      files.filter((file) => /\.node$|binding\.gyp$/.test(file)),
      [],
    )
  })

  t.test('the optional peers are absent, and what needs one names the command that installs it', async (t) => {
    for (const peer of Object.keys(JSON.parse(readText(ROOT, 'package.json')).peerDependencies)) {
      t.notOk(fs.existsSync(path.join(cwd, 'node_modules', peer)), `${peer} is absent`)
      const appender = `<appender name="OUT" ${NEEDING[peer]}</appender>`
      const { code, stdout, stderr } = await run(command, ['check', '--config', 'logback.xml'], {
        cwd: scratch({ 'logback.xml': serverXml({ appender }) }),
      })
      t.equal(code, 78)
      t.match(stdout + stderr, new RegExp(`run: npm install .*${peer}`))
    }
  })
}
