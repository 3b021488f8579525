import t from 'tap'
import { install, testInstalled } from './support/installed.js'
import { copySource, succeed } from './support/source.js'

t.setTimeout(600_000)

const cwd = copySource()
const git = (...args) =>
  succeed('git', ['-c', 'user.name=Test', '-c', 'user.email=test@example.test', ...args], { cwd })
await git('init')
await git('add', '.')
await git('commit', '--no-gpg-sign', '--message', 'Everything')

testInstalled(t, await install(`git+file://${cwd}`))
