// One Node client through all its runs, and the record of what it logged.
import assert from 'node:assert/strict'
import path from 'node:path'
import { launch, linesOf, until } from '../support/basics.js'

const APPLICATION = path.join(import.meta.dirname, 'application.js')

export class Client {
  /** The numbers of the events that are past a limit, and of those that an appender rejects. */
  oversized = []
  rejected = []
  /** Ranges of numbers: those that a fault may cost, and those that a kill may repeat. */
  mayDrop = []
  mayRepeat = []
  runs = []

  constructor(name, options) {
    this.name = name
    this.options = options
  }

  /** How many events it has `appended`, how many of those have `settled` by leaving its queue, and its `dropped`. */
  get progress() {
    const last = this.runs.flatMap(({ stdout }) => linesOf(stdout)).at(-1)
    return last ? JSON.parse(last) : { appended: 0, settled: 0, dropped: 0 }
  }

  /** The events that may be written and not yet acknowledged. */
  get underWay() {
    const { settled, appended } = this.progress
    return { from: settled, to: appended }
  }

  /** What the audit holds the files to. */
  get record() {
    const { name, oversized, rejected, mayDrop, mayRepeat, progress } = this
    const { appended, dropped } = progress
    return { name, appended, dropped, oversized, rejected, mayDrop, mayRepeat, mayLoseTail: [] }
  }

  start() {
    const { name, options, progress } = this
    this.runs.push(launch(process.execPath, [APPLICATION, JSON.stringify({ name, options, progress })]))
  }

  /** Waits until the events are appended, and not for their delivery. */
  async burst({ count, turns, flawed }) {
    const { appended } = this.progress
    if (flawed) this[flawed.flaw === 'rejected' ? 'rejected' : 'oversized'].push(appended + flawed.at)
    this.#tell({ command: 'burst', count, turns, flawed })
    await this.#until('append a burst', (progress) => progress.appended === appended + count)
  }

  settle() {
    return this.#until('deliver its events', ({ settled, appended }) => settled === appended)
  }

  close() {
    return this.#end('close', 0)
  }

  async kill() {
    await this.#end('kill', 'SIGKILL')
    this.mayRepeat.push(this.underWay)
  }

  async #end(command, expected) {
    const { child, exited } = this.runs.at(-1)
    this.#tell({ command })
    await this.#until(command, () => child.exitCode !== null || child.signalCode !== null)
    assert.equal(await exited, expected, `the client "${this.name}" ended with ${await exited}`)
  }

  #tell(message) {
    this.runs.at(-1).child.stdin.write(`${JSON.stringify(message)}\n`)
  }

  #until(what, condition) {
    const describe = () => `the client "${this.name}" to ${what}; it is at ${JSON.stringify(this.progress)}`
    return until(() => condition(this.progress), describe)
  }
}
