// The real daemon, its clients and its folder, and a record of all that may excuse a flaw in the logs.
import assert from 'node:assert/strict'
import path from 'node:path'
import { scratch, until } from '../support/basics.js'
import { childrenOf, hasEnded, startDaemon } from '../support/daemon.js'
import { Client } from './client.js'
import { configurationOf, foreignFiles } from './configuration.js'
import { Folder } from './folder.js'

let worlds = 0

/** On a loopback address of its own, nobody takes the daemon's port while it is down. */
const ownAddress = () => `127.${1 + (worlds++ % 250)}.${(process.pid >> 8) & 255}.${process.pid & 255}`

export class World {
  dir = scratch()
  clients = {}
  /** How often each appender's settings have been changed. */
  revisions = {}
  /** What keeps the daemon from writing: nothing, `{ kind: 'full' }` or `{ kind: 'blocked', log, client }`. */
  outage
  /** How often a line may have been left unfinished, by the name of the log. `all` counts for each of them. */
  tears = { all: 0 }
  #setup
  #pki
  #address = ownAddress()
  #daemons = []
  #droppedBy = {}

  constructor(setup, pki) {
    this.#setup = setup
    this.#pki = pki
    this.folder = new Folder(path.join(this.dir, 'logs'), foreignFiles(setup))
  }

  get daemon() {
    return this.#daemons.at(-1)
  }

  async start() {
    await this.startDaemon()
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
    const xmlWith = (changes) => configurationOf({ ...fixed, revisions: this.revisions, ...changes })
    const args = this.#setup.workers > 0 ? ['--workers', this.#setup.workers] : []
    this.#daemons.push(Object.assign(await startDaemon({ dir: this.dir, xml: xmlWith(), args }), { xmlWith }))
  }

  /** Whether the daemon took the configuration with these changes. */
  async reload(changes) {
    const { daemon } = this
    daemon.configure({ xml: daemon.xmlWith(changes) })
    await daemon.reload()
    return daemon.stderr.lastIndexOf('reloaded the') > daemon.stderr.lastIndexOf('could not be reloaded')
  }

  /** An orderly stop excuses nothing, and reports all that the appenders have dropped. */
  async stopDaemon() {
    const status = await this.#endDaemon('SIGTERM')
    assert.equal(status, 0, `the daemon ended with ${status}`)
    for (const [, name, count] of this.daemon.stderr.matchAll(/\[(\w+)\] - dropped (\d+) event/g)) {
      this.#droppedBy[name] = (this.#droppedBy[name] ?? 0) + Number(count)
    }
  }

  /** Ends the daemon in its work. What it calls dropped then is no excuse, since the clients send that again. */
  async cutDaemonShort(signal) {
    this.excuseRepeats()
    this.tears.all++
    this.outage = undefined
    return await this.#endDaemon(signal)
  }

  excuseRepeats() {
    for (const client of Object.values(this.clients)) client.mayRepeat.push(client.underWay)
  }

  async settle() {
    for (const client of Object.values(this.clients)) await client.settle()
  }

  /** Ends everything in order, and gives what the books are kept from. */
  async finish() {
    await this.settle()
    await Promise.all(Object.values(this.clients).map((client) => client.close()))
    await this.stopDaemon()
    const clients = Object.values(this.clients).map(({ name, progress, oversized, mayDrop, mayRepeat }) => {
      return { name, appended: progress.appended, dropped: progress.dropped, oversized, mayDrop, mayRepeat }
    })
    const files = this.folder.read({ killed: this.tears.all > 0 })
    return { ...files, clients, droppedBy: this.#droppedBy, tears: this.tears }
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
    this.folder.close()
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
    return exited
  }
}
