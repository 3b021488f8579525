// Python environments and Go programs for tests. Each is made once, outside the repository, by pip or go as it is set up.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { needs } from './basics.js'

const CACHE = path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'tlslogd-tests/builds')
const MAX_SECONDS = 400

/**
 * Runs a shell script in a folder that holds copies of the files, unless it has succeeded there before. Gives the path
 * of the `program` that the script makes, and the `options` for a test, which skip the test if the script fails.
 */
function build({ tools, files, script, program }) {
  const options = needs({ ...tools, flock: 'util-linux' })
  if (options.skip) return { options }
  const hash = files.reduce((hash, file) => hash.update(fs.readFileSync(file)), createHash('sha1').update(script))
  const cwd = path.join(CACHE, hash.digest('hex'))
  fs.mkdirSync(cwd, { recursive: true })
  const once = `[ -e done -a -x ${program} ] || { cp "$@" . && ${script} && touch done; }`
  const run = spawnSync('flock', ['lock', 'timeout', MAX_SECONDS, 'sh', '-c', once, 'sh', ...files], { cwd })
  if (run.status === 0) return { options, program: path.join(cwd, program) }
  const advice = `needs \`${script}\`, which ended with status ${run.status}: ${String(run.stderr).slice(-500)}`
  if (process.env.TLSLOGD_TEST_NO_SKIP) throw new Error(advice)
  return { options: { skip: advice } }
}

/** A Python that has the packages of this requirements.txt. */
export const pythonWith = (requirements) =>
  build({
    tools: { python3: 'python3-venv' },
    files: [requirements],
    script: 'python3 -m venv --clear venv && venv/bin/pip install -q -r requirements.txt',
    program: 'venv/bin/python',
  })

/** The program made of these files, among which are go.mod and go.sum. */
export const goProgram = (files) =>
  build({ tools: { go: 'golang-go' }, files, script: 'CGO_ENABLED=0 go build -trimpath -o app .', program: 'app' })
