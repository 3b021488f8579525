// Scratch folders, waiting, and the programs that tests start.
import { spawn, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import { tmpdir } from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

export const ROOT = path.resolve(import.meta.dirname, '../..')
export const CLI = path.join(ROOT, 'dist/server/cli/main.js')

const scratchRoot = fs.mkdtempSync(path.join(tmpdir(), 'tlslogd-test-'))
const running = new Set()
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
  fs.rmSync(scratchRoot, { recursive: true, force: true, maxRetries: 3 })
})

/** The variable that every program started by this test file inherits, and by which the reaper finds the programs. */
export const OWNER = `TLSLOGD_TEST_OWNER_${randomBytes(8).toString('hex')}`

// A signal can end a test file before its exit handler runs, and the handler knows only direct children. So a shell
// waits for its input to close, which happens however the file ends. Later rounds catch what was forked meanwhile.
const REAP = `read -r _
  for round in 1 2 3; do kill -KILL $(grep -lszx "$0=1" /proc/[0-9]*/environ | cut -d/ -f3) || break; done
  rm -rf "$1"`
const reaper = spawn('sh', ['-c', REAP, OWNER, scratchRoot], { detached: true, stdio: ['pipe', 'ignore', 'ignore'] })
reaper.unref()
process.env[OWNER] = '1'

/** A new folder holding these files. It is removed when the test file ends. */
export function scratch(files = {}) {
  const dir = fs.mkdtempSync(path.join(scratchRoot, 'case-'))
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(dir, name)), { recursive: true })
    fs.writeFileSync(path.join(dir, name), content)
  }
  return dir
}

/** A file's text, or '' while there is no such file. */
export function readText(...parts) {
  try {
    return fs.readFileSync(path.join(...parts), 'utf8')
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return ''
    throw error
  }
}

export const linesOf = (text) => text.split('\n').slice(0, -1)

/** Waits for a condition and gives its value. `describe` explains a failure; the time limit only ends a hung test. */
export async function until(condition, describe = () => String(condition), limit = 90_000) {
  for (const deadline = Date.now() + limit; Date.now() < deadline; await sleep(15)) {
    const value = await condition()
    if (value) return value
  }
  throw new Error(`gave up waiting for: ${describe()}`)
}

export async function freePort() {
  const probe = net.createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await new Promise((resolve) => probe.close(resolve))
  return port
}

/** Starts a program and gathers its output. `exited` resolves to its exit status, or the signal that ended it. */
export function launch(program, args, { env, ...options } = {}) {
  // Parsing the machine's extra CAs can double the time that Node takes to start, and the command needs none of them.
  const extraCas = args.includes(CLI) ? undefined : process.env.NODE_EXTRA_CA_CERTS
  // tap puts its loaders into every child's NODE_OPTIONS; `env` takes them out again and keeps the process id.
  const child = spawn('env', ['-u', 'NODE_OPTIONS', program, ...args.map(String)], {
    env: { ...process.env, TZ: 'UTC', LC_ALL: 'C.UTF-8', NODE_EXTRA_CA_CERTS: extraCas, ...env },
    ...options,
  })
  const started = {
    child,
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([code, signal]) => code ?? signal),
    /** Waits until the program has printed a match, on either stream. */
    printed: (pattern) =>
      until(
        () =>
          pattern.exec(started.stderr + started.stdout) ??
          (!running.has(child) && Promise.reject(new Error(missing(pattern)))),
        () => missing(pattern),
      ),
    stop(signal = 'SIGTERM') {
      child.kill(signal)
      return started.exited
    },
  }
  const missing = (pattern) =>
    `${pattern} from ${program}, which printed:\n${(started.stdout + started.stderr).slice(-3000)}`
  for (const stream of ['stdout', 'stderr']) {
    child[stream]?.setEncoding('utf8').on('data', (text) => {
      started[stream] += text
    })
  }
  child.stdin?.on('error', () => {})
  running.add(child)
  started.exited.then(() => running.delete(child))
  return started
}

/** Runs a program to its end. */
export async function run(program, args, { input, ...options } = {}) {
  const started = launch(program, args, options)
  started.child.stdin.end(input)
  const code = await started.exited
  return { code, stdout: started.stdout, stderr: started.stderr }
}

/** Runs the built command to its end. */
export const tlslogd = (args, options) => run(process.execPath, [CLI, ...args], options)

/**
 * Options for a tap test that needs other programs or files, given as `{ program: 'Debian package' }`.
 * Where one is missing the test is skipped with advice, unless skips are forbidden, as they are in CI.
 */
export function needs(requirements) {
  const found = (name) => fs.existsSync(name) || spawnSync('sh', ['-c', 'command -v "$0"', name]).status === 0
  const missing = Object.entries(requirements).filter(([name]) => !found(name))
  if (missing.length === 0) return {}
  const advice = `needs ${missing.map(([name]) => name).join(', ')}: apt-get install ${missing.map(([, from]) => from).join(' ')}`
  if (process.env.TLSLOGD_TEST_NO_SKIP) throw new Error(advice)
  return { skip: advice }
}
