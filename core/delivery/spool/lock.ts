// Node has no file locks. Instead, a process writes a file with its own name, and withdraws if it then finds the file
// of another live process. Two that start at the same moment may both withdraw, but can never both own the spool.
import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import { hostname } from 'node:os'
import path from 'node:path'
import { codeOf, TlslogdError } from '../../errors.js'

const CLAIM = /^owner\.(\d+)\.(\d*)\.[\da-f]+\.(.*)$/
const HEARTBEAT_MS = 2000
const STALE_MS = 10_000

export interface Lock {
  /** False once somebody has removed the file that names this owner. */
  isHeld(): boolean
  release(): void
}

/** Makes this the directory's only owner, or throws a coded error that names the other one. */
export function lockDirectory(directory: string): Lock {
  const host = encodeURIComponent(hostname())
  const own = `owner.${process.pid}.${startTimeOf(process.pid) ?? ''}.${randomUUID().slice(0, 8)}.${host}`
  const remove = (name: string) => fs.rmSync(path.join(directory, name), { force: true })
  fs.writeFileSync(path.join(directory, own), '', { flag: 'wx', mode: 0o600 })
  for (const name of fs.readdirSync(directory)) {
    const [, pid, startTime, owner] = CLAIM.exec(name) ?? []
    if (pid === undefined || name === own) continue
    if (owner === host ? isRunning(Number(pid), startTime) : isFresh(path.join(directory, name))) {
      remove(own)
      const text = `the spool ${directory} is in use by process ${pid} on ${owner}; give each sender a directory of its own`
      throw new TlslogdError('E_WRITE', text)
    }
    remove(name)
  }
  // A process in another container or on another machine cannot be looked up by its id. So every owner touches its file
  // regularly, to show that it is alive.
  const touch = () => fs.utimes(path.join(directory, own), new Date(), new Date(), () => {})
  const heartbeat = setInterval(touch, HEARTBEAT_MS).unref()
  return {
    isHeld: () => fs.existsSync(path.join(directory, own)),
    release() {
      clearInterval(heartbeat)
      remove(own)
    },
  }
}

const isFresh = (file: string): boolean =>
  Date.now() - (fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0) < STALE_MS

/** A restarted container gives out the same process ids again, and the start time tells them apart. */
function isRunning(pid: number, startTime: string | undefined): boolean {
  const actual = startTimeOf(pid)
  if (actual !== undefined) return actual === startTime
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return codeOf(error) === 'EPERM'
  }
}

/** When the process started, in clock ticks since boot. Undefined if that cannot be read from Linux's /proc. */
function startTimeOf(pid: number): string | undefined {
  try {
    const stat = fs.readFileSync(`/proc/${pid}/stat`, 'latin1')
    const [state, ...fields] = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
    return state === 'Z' ? 'ended' : fields[18]
  } catch {
    return undefined
  }
}
