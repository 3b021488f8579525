// The real daemon, its senders and its folders, and a record of all that may excuse a flaw in the logs.
import assert from 'node:assert/strict'
import path from 'node:path'
import { scratch, until } from '../support/basics.js'
import { childrenOf, hasEnded, startDaemon } from '../support/daemon.js'
import { AnsweredSender } from './answered-sender.js'
import { assertWithinBudget, makeBallast } from './ballast.js'
import { Client } from './client.js'
import { configurationOf, foreignFiles } from './configuration.js'
import { APPENDERS, FOLDERS } from './events.js'
import { Folder } from './folder.js'
import { StreamSender } from './stream-sender.js'

let worlds = 0

/** On a loopback address of its own, nobody takes the daemon's port while it is down. */
const ownAddress = () => `127.${1 + (worlds++ % 250)}.${(process.pid >> 8) & 255}.${process.pid & 255}`

export class World {
  dir = scratch()
  /** The Node clients and the senders of HTTP and RELP are acknowledged. The stream senders are not. */
  clients = {}
  answered = {}
  streams = {}
  folders = {}
  /** For each appender, the folders that it has been told to write to, in order. */
  routes = Object.fromEntries(APPENDERS.map((name) => [name, [FOLDERS[0]]]))
  /** How often each appender's settings have been changed. */
  revisions = {}
  /** What keeps the daemon from writing: nothing, `{ kind: 'full' }` or `{ kind: 'blocked', log, client, firstHeld }`. */
  outage
  /** How often a line may have been left unfinished, in each log of an appender. `all` counts for every appender. */
  tears = { all: 0 }
  #setup
  #pki
  #address = ownAddress()
  #daemons = []

  constructor(setup, pki) {
    this.#setup = setup
    this.#pki = pki
    for (const name of FOLDERS) this.folders[name] = new Folder(path.join(this.dir, 'logs', name), foreignFiles(setup))
    if (setup.hasLimits) makeBallast(this.dir)
  }

  get daemon() {
    return this.#daemons.at(-1)
  }

  /** The folder to which an appender writes now. */
  folderOf(appender) {
    return this.folders[this.routes[appender].at(-1)]
  }

  sender(name) {
    return this.clients[name] ?? this.answered[name] ?? this.streams[name]
  }

  async start() {
    await this.startDaemon()
    const server = { host: this.#address, port: this.daemon.port, pki: this.#pki }
    for (const format of this.#setup.streams) this.streams[format] = new StreamSender(format, server)
    for (const name of this.#setup.answered) this.answered[name] = new AnsweredSender(name, server)
    for (const [name, { spool, smallQueue }] of Object.entries(this.#setup.clients)) {
      const client = new Client(name, {
        remoteHost: this.#address,
        port: this.daemon.port,
        ssl: { trustStore: { location: this.#pki.file('ca.crt') }, parameters: { hostnameVerification: false } },
        reconnectionDelay: 50,
        maxQueueSize: smallQueue ? '200 KB' : undefined,
        spool: spool && { directory: path.join(this.dir, name), maxSize: '4 MB' },
      })
      // Any large burst may overflow it.
      if (smallQueue) client.mayDrop.push({ from: 0, to: Infinity })
      this.clients[name] = client
      client.start()
    }
  }

  async startDaemon() {
    const port = this.daemon?.port ?? 0
    const fixed = { setup: this.#setup, address: this.#address, port, keyStore: this.#pki.keyStore }
    const xmlWith = (changes) =>
      configurationOf({ ...fixed, revisions: this.revisions, routes: this.routes, ...changes })
    const args = this.#setup.workers > 0 ? ['--workers', this.#setup.workers] : []
    const env = { STATE_DIRECTORY: path.join(this.dir, 'state') }
    this.#daemons.push(Object.assign(await startDaemon({ dir: this.dir, xml: xmlWith(), args, env }), { xmlWith }))
  }

  /** Whether the daemon took the configuration with these changes. */
  async reload(changes) {
    const { daemon } = this
    daemon.configure({ xml: daemon.xmlWith(changes) })
    await daemon.reload()
    return daemon.stderr.lastIndexOf('reloaded the') > daemon.stderr.lastIndexOf('could not be reloaded')
  }

  /** An orderly stop excuses nothing: what a sender has written to its socket must be in the files. */
  async stopDaemon() {
    for (const stream of Object.values(this.streams)) await stream.flush()
    const status = await this.#endDaemon('SIGTERM')
    assert.equal(status, 0, `the daemon ended with ${status}`)
    const [report] = /^.*(?<!rejecting)\] - dropped \d+ event.*$/m.exec(this.daemon.stderr) ?? []
    assert.ok(!report, `an appender dropped events that it should have held: ${report}`)
  }

  /** Ends the daemon in its work. What it calls dropped then is no excuse, since the clients send that again. */
  async cutDaemonShort(signal) {
    this.expectKill()
    this.tears.all++
    this.outage = undefined
    return await this.#endDaemon(signal)
  }

  /** A kill makes an acknowledged sender repeat what is under way, and a stream sender lose it. */
  expectKill() {
    for (const stream of Object.values(this.streams)) stream.expectCut()
    for (const sender of this.#acknowledged) sender.mayRepeat.push(sender.underWay)
  }

  async settle() {
    for (const sender of this.#acknowledged) await sender.settle()
  }

  /** Ends everything in order, and gives what the audit needs. */
  async finish() {
    await this.settle()
    await Promise.all(Object.values(this.clients).map((client) => client.close()))
    await this.stopDaemon()
    if (this.#setup.hasLimits) assertWithinBudget(this.dir)
    const killed = this.tears.all > 0
    return {
      folders: Object.entries(this.folders).map(([name, folder]) => ({ name, ...folder.read({ killed }) })),
      senders: [...this.#acknowledged, ...Object.values(this.streams)].map(({ record }) => record),
      routes: this.routes,
      tears: this.tears,
    }
  }

  /** All that the programs have said. */
  get transcript() {
    const runs = (name, list) => list.map(({ stderr }, run) => `== ${name}, run ${run + 1}\n${stderr}`)
    const clients = Object.values(this.clients).flatMap((client) => runs(client.name, client.runs))
    return [...runs('daemon', this.#daemons), ...clients].join('')
  }

  async destroy() {
    const programs = [...this.#daemons, ...Object.values(this.clients).flatMap(({ runs }) => runs)]
    await Promise.all(programs.map((program) => program.stop('SIGKILL')))
    for (const stream of Object.values(this.streams)) stream.disconnect()
    for (const sender of Object.values(this.answered)) sender.destroy()
    for (const folder of Object.values(this.folders)) folder.close()
  }

  get #acknowledged() {
    return Object.values({ ...this.clients, ...this.answered })
  }

  async #endDaemon(signal) {
    const { child, exited } = this.daemon
    const processes = [child.pid, ...childrenOf(child.pid)]
    child.kill(signal)
    try {
      await until(
        () => processes.every(hasEnded),
        () => `the daemon and its workers to end on ${signal}`,
      )
    } finally {
      for (const pid of processes) if (!hasEnded(pid)) process.kill(pid, 'SIGKILL')
    }
    for (const stream of Object.values(this.streams)) stream.disconnect()
    return exited
  }
}
