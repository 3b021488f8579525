// Files that other programs rotated or packed.
import { execSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { needs, scratch } from '../../support/basics.js'
import { configuration, find, folderWith, JSON_ENCODER, line, plain, sifting } from '../../support/stored.js'

/** The events share one time, so their order in the result is that of their files. */
const at = (message) => line('2024-01-01 10:00', message)
const shell = (cwd, command) => execSync(command, { cwd, env: { PATH: `${process.env.PATH}:/usr/sbin` } })

for (const [naming, directives, archive] of [
  ['numbers', () => '', 'OUT.log.3.gz'],
  ['dates', (day) => `dateext\ndateformat -2024010${day}`, 'OUT.log-20240101.gz'],
]) {
  t.test(`the files that logrotate names by ${naming} are read`, needs({ logrotate: 'logrotate' }), async (t) => {
    const dir = folderWith(plain('OUT'), { 'OUT.log.bak': at('foreign') })
    for (const day of [1, 2, 3]) {
      fs.writeFileSync(`${dir}/OUT.log`, at(`day ${day}`))
      const recipe = `${dir}/OUT.log {\nrotate 30\ncompress\nnocreate\n${day < 3 ? '' : 'delaycompress'}\n${directives(day)}\n}\n`
      fs.writeFileSync(`${dir}/recipe`, recipe, { mode: 0o600 })
      shell(dir, 'logrotate --force --state state recipe')
    }
    t.ok(fs.existsSync(`${dir}/${archive}`))
    t.match(await find(dir), { stdout: /^day 1\nday 2\nday 3\n$/, warnings: { length: 0 } })
  })
}

t.test("rotated files keep their sifted value, and another appender's file is not taken for one", async (t) => {
  const sifted = folderWith(sifting(plain('USER')), { 'ann.log.1': at('old'), 'bob.log.1': at('other') })
  t.strictSame((await find(sifted, ['--field', 'user=ann'])).messages, ['old'])
  const xml = configuration(plain('OUT') + plain('TWO').replace('TWO.log', 'OUT.log.2'), ['OUT', 'TWO'])
  const dir = scratch({ 'logback.xml': xml, 'OUT.log.1': at('own'), 'OUT.log.2': at('foreign') })
  t.strictSame((await find(dir, ['--appender', 'OUT'])).messages, ['own'])
})

t.test('a file named beside --config is read alone, with the layout of its appender', async (t) => {
  const dir = scratch({
    'logback.xml': configuration(plain('OUT') + plain('JSON', JSON_ENCODER), ['OUT', 'JSON']),
    'OUT.log': at('live'),
    'OUT.log.1': at('rotated'),
    'old/OUT.log.7.gz': gzipSync(at('moved')),
    copy: at('renamed'),
  })
  t.strictSame((await find(dir, ['OUT.log', 'old/OUT.log.7.gz'])).messages, ['live', 'moved'])
  t.match(await find(dir, ['copy']), { code: 64, stderr: /give --appender with one of OUT, JSON/ })
  t.strictSame((await find(dir, ['copy', '--appender', 'OUT'])).messages, ['renamed'])
})

t.test('every gzip member is read, whatever follows it', async (t) => {
  const long = randomBytes(600_000).toString('hex')
  const badCrc = gzipSync(at('two'))
  badCrc[badCrc.length - 8] ^= 1
  for (const [rest, messages, warning] of [
    [[gzipSync(at('two'))], ['two']],
    [[Buffer.alloc(600_000), gzipSync(at('two')), Buffer.alloc(9)], ['two']],
    [[Buffer.from('junk'), gzipSync(at('two'))], ['two'], /4 bytes from offset \d+ on are not gzip/],
    [[Buffer.from('\n')], [], /not gzip/],
    [[badCrc], ['two'], /incorrect data check/],
  ]) {
    const found = await find(folderWith(plain('OUT'), { 'OUT.log.1.gz': Buffer.concat([gzipSync(at(long)), ...rest]) }))
    t.ok(found.messages[0] === long)
    t.strictSame(found.messages.slice(1), messages)
    t.match(found.warnings.join(), warning ?? /^$/)
  }
})

t.test('every entry of a ZIP archive is read or named', needs({ zip: 'zip' }), async (t) => {
  const files = { a: at('one').repeat(9).trimEnd(), 'd/empty': '', 'd/b': at('two'), 'c.gz': gzipSync(at('packed')) }
  for (const [command, warning] of [
    ['zip -r OUT.log.1.zip a d', /^$/],
    ['zip -0r OUT.log.1.zip a d', /^$/],
    ['zip -r - a d | cat > OUT.log.1.zip', /^$/],
    ['zip -r OUT.log.1.zip a c.gz d', /skips c\.gz in it/],
    ['zip -P secret OUT.log.1.zip logback.xml && zip -r OUT.log.1.zip a d', /skips logback\.xml in it/],
  ]) {
    const dir = folderWith(plain('OUT'), files)
    shell(dir, command)
    const { messages, warnings } = await find(dir)
    t.strictSame(messages, [...Array(9).fill('one'), 'two'], command)
    t.match(warnings.join(), warning)
  }
})

t.test('other compressions are named', needs({ zstd: 'zstd', bzip2: 'bzip2', xz: 'xz-utils' }), async (t) => {
  const dir = folderWith(plain('OUT'), { 'OUT.log.1': at('a'), 'OUT.log.2': at('b'), 'OUT.log.3': at('c') })
  shell(dir, 'zstd -q --rm OUT.log.1 && bzip2 OUT.log.2 && xz OUT.log.3')
  const { messages, stderr } = await find(dir)
  t.strictSame(messages, [])
  for (const text of [/1\.zst: Zstandard .*unzstd/, /2\.bz2: bzip2 .*bunzip2/, /3\.xz: XZ .*unxz/])
    t.match(stderr, text)
})

t.test('--last needs no temporary folder, even if all events have one time', async (t) => {
  const text = Array.from({ length: 140_000 }, (_, n) => at(n)).join('')
  const dir = folderWith(plain('OUT'), { 'OUT.log': text })
  const options = { env: { TMPDIR: `${dir}/absent` } }
  t.strictSame((await find(dir, ['--last', 2], options)).messages, ['139998', '139999'])
  t.strictSame((await find(dir, ['--last', 20_000], options)).messages[0], '120000')
  t.match(await find(dir, [], options), { code: 1, stderr: /do not fit in memory.*absent.*set TMPDIR/ })
})
