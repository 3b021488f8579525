import { spawn } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { CLI, linesOf, scratch, until } from '../../support/basics.js'
import {
  byTime,
  byWindow,
  cacheIn,
  configuration,
  folderWith,
  line,
  plain,
  searchIn,
  sifting,
} from '../../support/stored.js'

const lines = (...messages) => messages.map((message) => line('2024-03-05 10:00', message)).join('')

/** Starts `search --follow`. `shows` waits until so many further lines are printed, and compares them. */
function follow(t, dir, args = ['--pattern', '%msg%n']) {
  const env = { ...process.env, ...cacheIn(dir), TZ: 'UTC' }
  const child = spawn(process.execPath, [CLI, 'search', '-c', 'logback.xml', '--follow', ...args], { cwd: dir, env })
  t.teardown(() => child.kill('SIGKILL'))
  let output = ''
  child.stdout.on('data', (chunk) => {
    output += chunk
  })
  const expected = []
  const at = (name) => path.join(dir, name)
  return {
    append: (name, text) => fs.appendFileSync(at(name), text),
    rename: (from, to) => fs.renameSync(at(from), at(to)),
    compress(from, to) {
      fs.writeFileSync(at('part'), gzipSync(fs.readFileSync(at(from))))
      fs.renameSync(at('part'), at(to))
      fs.rmSync(at(from))
    },
    /** The follower sees nothing of what `change` does until it is all done. */
    unseen(change) {
      child.kill('SIGSTOP')
      change()
      child.kill('SIGCONT')
    },
    async shows(...more) {
      expected.push(...more)
      await until(() => linesOf(output).length >= expected.length)
      t.strictSame(linesOf(output), expected)
    },
  }
}

t.test('several rollovers with compression between two polls leave no gap or repeat', async (t) => {
  const files = { 'a.2024-03-05.0.gz': gzipSync(lines('old', '1')), 'a.log': lines('2') }
  const dir = folderWith(byTime('a.log', 'a.%d.%i.gz', '1MB'), files)
  fs.utimesSync(path.join(dir, 'a.log'), 1, 1)
  const { append, compress, unseen, shows } = follow(t, dir, ['--last', '2', '--pattern', '%msg%n'])
  await shows('1', '2')
  unseen(() => {
    for (const index of [1, 2]) {
      append('a.log', lines(`in ${index}`))
      compress('a.log', `a.2024-03-05.${index}.gz`)
    }
    append('a.log', lines('live'))
  })
  await shows('in 1', 'in 2', 'live')
})

t.test('a fixed window may rename every archive', async (t) => {
  const dir = folderWith(byWindow('a.log', 'a.%i.gz', '1MB'), { 'a.1.gz': gzipSync(lines('1')), 'a.log': lines('2') })
  const { append, rename, compress, unseen, shows } = follow(t, dir)
  await shows('1', '2')
  unseen(() => {
    append('a.log', lines('3'))
    rename('a.1.gz', 'a.2.gz')
    compress('a.log', 'a.1.gz')
    append('a.log', lines('4'))
  })
  await shows('3', '4')
})

t.test('logrotate may copy and truncate, rename, or move a file away', async (t) => {
  const dir = folderWith(plain('OUT'), { 'OUT.log': lines('1') })
  const { append, rename, compress, unseen, shows } = follow(t, dir)
  await shows('1')
  append('OUT.log.1', lines('1'))
  append('OUT.log', lines('2'))
  await shows('2')
  unseen(() => {
    append('OUT.log.1', lines('2', '3'))
    fs.writeFileSync(path.join(dir, 'OUT.log'), lines('4', '5', '6'))
  })
  await shows('3', '4', '5', '6')
  compress('OUT.log.1', 'OUT.log.2.gz')
  rename('OUT.log', 'OUT.log.1')
  append('OUT.log.1', lines('7'))
  append('OUT.log', lines('8'))
  await shows('7', '8')
  unseen(() => {
    append('OUT.log', lines('9'))
    rename('OUT.log', 'elsewhere')
  })
  await shows('9')
})

t.test('a new sifted file is followed, and a half-written event waits for its end', async (t) => {
  const dir = folderWith(sifting(plain('USER')), { 'ann.log': `${lines('first')}${lines('two')}line` })
  const { append, shows } = follow(t, dir, ['--pattern', "%X{user} %replace(%msg){'\\n', '+'}%n"])
  await shows('ann first')
  append('bob.log', lines('new'))
  await shows('bob new')
  append('ann.log', 's\n')
  await shows('ann two+lines')
})

t.test('an event that two appenders write at different moments is printed once', async (t) => {
  const xml = configuration(plain('A') + plain('B'), ['A', 'B'])
  const dir = scratch({ 'logback.xml': xml, 'A.log': lines('1'), 'B.log': '' })
  const { append, shows } = follow(t, dir, ['--appender', 'A', '--appender', 'B', '--pattern', '%msg%n'])
  await shows('1')
  append('B.log', lines('1', '2'))
  await shows('2')
  append('A.log', lines('2', '2', '3'))
  await shows('2', '3')
})

t.test('flags that need an end are refused', async (t) => {
  for (const flags of [['--until', '1h'], ['--count'], ['--kinds'], ['--context', '1']]) {
    t.match(await searchIn(scratch(), ['--follow', ...flags]), { code: 64, stderr: /cannot be used with/ })
  }
})
