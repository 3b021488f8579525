import fs from 'node:fs'
import path from 'node:path'
import t from 'tap'
import { linesOf, ROOT, readText, scratch } from '../support/basics.js'
import { install, testInstalled } from './support/installed.js'
import { copySource, pack, sourceFiles, succeed } from './support/source.js'

t.setTimeout(600_000)

const source = copySource()
// What someone who has tried the examples in a clone may have left there.
for (const name of ['ca.key', 'server.p12', 'password', 'app.log'])
  fs.writeFileSync(path.join(source, 'examples', name), '')
const tarball = await pack(source)
const files = linesOf(await succeed('tar', ['-tzf', tarball])).map((file) => path.relative('package', file))

t.test('the tarball holds what is needed to run, the docs and the examples, and nothing else', async (t) => {
  const compiled = /^dist\/(core|client|server)\/.*\.(js|d\.ts|html|css|svg)$/
  const manual = sourceFiles().filter((file) => /^(docs|examples)\//.test(file))
  t.strictSame(
    files.filter((file) => !compiled.test(file)).sort(),
    ['package.json', 'LICENSE', 'README.md', 'CHANGELOG.md', 'CONTRIBUTING.md', 'SECURITY.md', ...manual].sort(),
  )
})

t.test('every link of the packed README and the other packed pages leads to a packed file', async (t) => {
  const dir = scratch()
  await succeed('tar', ['-xzf', tarball, '--strip-components=1', '-C', dir])
  const targetsOf = (page) =>
    Array.from(readText(dir, page).matchAll(/\]\((?!https?:)([^)#\s]+)/g), ([, to]) => path.join(page, '..', to))
  const targets = files.filter((file) => file.endsWith('.md')).flatMap(targetsOf)
  t.ok(targetsOf('docs/README.md').includes('docs/guides/walkthrough.md'))
  t.ok(targetsOf('README.md').includes('docs/operations/status-page.png'))
  t.strictSame(
    targets.filter((target) => !fs.existsSync(path.join(dir, target))),
    [],
  )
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
