import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { linesOf, ROOT, readText, scratch } from '../support/basics.js'
import { install, testInstalled } from './support/installed.js'
import { copySource, succeed } from './support/source.js'

t.setTimeout(600_000)

const source = copySource()
fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(source, 'node_modules'))
const tarball = path.join(source, linesOf(await succeed('npm', ['pack'], { cwd: source })).at(-1))

t.test('the tarball holds only what is needed to run', async (t) => {
  const files = linesOf(await succeed('tar', ['-tzf', tarball])).map((file) => path.relative('package', file))
  const needed = /^(package\.json|LICENSE|README\.md|dist\/(core|client|server)\/.*\.(js|d\.ts|html|css|svg))$/
  t.strictSame(
    files.filter((file) => !needed.test(file)),
    [],
  )
  t.ok(files.includes('LICENSE'))
})

t.test("the lock file names no registry but npm's default", async (t) => {
  const { packages } = JSON.parse(readText(ROOT, 'package-lock.json'))
  // npm's own default, whatever this machine has configured.
  const bare = ['-i', `PATH=${process.env.PATH}`, 'npm', '--userconfig=no-user', '--globalconfig=no-global']
  const registry = (await succeed('env', [...bare, 'config', 'get', 'registry'], { cwd: scratch() })).trim()
  t.match(registry, /^https:/)
  t.strictSame(
    Object.values(packages).filter(({ resolved }) => resolved && !resolved.startsWith(registry)),
    [],
  )
})

testInstalled(t, await install(tarball))
