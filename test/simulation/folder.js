// A folder of logs: what an operator does to it, and what it holds in the end.
import fs from 'node:fs'
import path from 'node:path'
import { gunzipSync } from 'node:zlib'
import { readText } from '../support/basics.js'

const LOG_FILE = /^(plain|rolling|window|sifted-[a-z]+-\d)(?:\.(\d[\w-]*))?(?:\.(\d+))?\.log(?:\.gz)?$/

/** Both stop root too. A folder cannot be opened, and /dev/full opens and then refuses every write. */
const OBSTACLES = {
  folder: (file) => fs.mkdirSync(file),
  fullDevice: (file) => fs.symlinkSync('/dev/full', file),
}

export class Folder {
  #dir
  #foreign
  /** Descriptors of the files that were moved or deleted, oldest first. */
  #taken = []
  #blocked = []

  constructor(dir, foreignFiles) {
    this.#dir = dir
    fs.mkdirSync(dir, { recursive: true })
    for (const [name, content] of Object.entries(foreignFiles)) fs.writeFileSync(this.#path(name), content)
    this.#foreign = new Map(Object.keys(foreignFiles).map((name) => [name, this.#fingerprint(name)]))
  }

  /** Moves a log's live file out of the folder and gives its new path, unless there is none just now. */
  move(log) {
    const target = this.#path(`../${path.basename(this.#dir)}.${log}.moved-${this.#taken.length}`)
    if (!succeeds(() => fs.renameSync(this.#path(`${log}.log`), target), 'ENOENT')) return undefined
    this.#taken.push({ log, descriptor: fs.openSync(target, 'r') })
    return target
  }

  /** The move comes first, so that no rollover can come between taking the descriptor and deleting the file. */
  remove(log) {
    const moved = this.move(log)
    if (moved) fs.rmSync(moved)
  }

  /** Puts one of the `OBSTACLES` in the place of a live file. */
  block(log, obstacle) {
    do this.move(log)
    while (!succeeds(() => OBSTACLES[obstacle](this.#path(`${log}.log`)), 'EEXIST'))
    this.#blocked.push(log)
  }

  unblock() {
    for (const log of this.#blocked.splice(0)) fs.rmSync(this.#path(`${log}.log`), { recursive: true })
  }

  /** Whether a log's live file has this line. */
  has(log, line) {
    return readText(this.#path(`${log}.log`)).includes(line)
  }

  /**
   * For each log, the texts of the files that it `kept` and of those `taken` from it, both oldest first. With
   * `killed`, a compression may have been left unfinished.
   */
  read({ killed }) {
    const names = fs.readdirSync(this.#dir).filter((name) => !this.#foreign.has(name))
    const isLeftover = (name) =>
      name.endsWith('.gz.part') || (names.includes(`${name}.gz`) && this.#text(name) === this.#text(`${name}.gz`))
    const files = names.filter((name) => !(killed && isLeftover(name)))
    const logs = {}
    const entry = (log) => (logs[log] ??= { kept: [], taken: [] })
    for (const { log, name } of files.flatMap(placeOf).sort(byAge)) entry(log).kept.push(this.#text(name))
    for (const { log, descriptor } of this.#taken) entry(log).taken.push(fs.readFileSync(descriptor, 'utf8'))
    return {
      logs,
      strays: files.filter((name) => !LOG_FILE.test(name)),
      touched: [...this.#foreign].flatMap(([name, before]) => (this.#fingerprint(name) === before ? [] : name)),
    }
  }

  close() {
    for (const { descriptor } of this.#taken.splice(0)) fs.closeSync(descriptor)
  }

  #path(name) {
    return path.join(this.#dir, name)
  }

  #text(name) {
    const bytes = fs.readFileSync(this.#path(name))
    return String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes)
  }

  /** The change time tells of a rename or a change of mode too. */
  #fingerprint(name) {
    const stats = fs.statSync(this.#path(name), { throwIfNoEntry: false })
    return stats && `${stats.ino} ${stats.ctimeMs} ${fs.readFileSync(this.#path(name), 'hex')}`
  }
}

/** The live file is the newest, and in a fixed window the highest index is the oldest. */
function placeOf(name) {
  const [, log, date, index] = LOG_FILE.exec(name) ?? []
  if (!log) return []
  if (!date) return { log, name, date: 'live', index: 0 }
  return log === 'window' ? { log, name, date: '', index: -date } : { log, name, date, index: Number(index) }
}

const byAge = (one, other) => one.date.localeCompare(other.date) || one.index - other.index

function succeeds(action, expectedCode) {
  try {
    action()
    return true
  } catch (error) {
    if (error.code === expectedCode) return false
    throw error
  }
}
