import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { crc32, deflateRawSync, gzipSync } from 'node:zlib'
import t from 'tap'
import { zipHead, zipTail } from '../../../../dist/server/appenders/rolling/compress.js'
import { needs, scratch, until } from '../../../support/basics.js'
import { contentsOf, filesIn, launchWriter, numbered, openAppender, rollingXml } from '../local.js'

const PYTHON = needs({ python3: 'python3' })
const OLD = 'app.2024-01-01.log'
const daily = (dir, suffix = '.gz') => rollingXml(dir, { pattern: `app.%d{yyyy-MM-dd, UTC}.log${suffix}` })
const restart = (dir, suffix) => openAppender(daily(dir, suffix), '2024-01-05').close()

function unzip(file) {
  const script = `import json, sys, zipfile
z = zipfile.ZipFile(sys.argv[1])
print(json.dumps({name: z.read(name).decode() for name in z.namelist()}))`
  return JSON.parse(execFileSync('python3', ['-c', script, file], { maxBuffer: 2 ** 24 }))
}

t.test('a .zip archive is an ordinary one, with the mode of its original', PYTHON, async (t) => {
  const dir = scratch({ [OLD]: numbered(100_000) })
  fs.chmodSync(path.join(dir, OLD), 0o600)
  await restart(dir, '.zip')
  t.strictSame(filesIn(dir), [`${OLD}.zip`, 'app.log'])
  t.ok(unzip(path.join(dir, `${OLD}.zip`))[OLD] === numbered(100_000))
  t.equal(fs.statSync(path.join(dir, `${OLD}.zip`)).mode & 0o777, 0o600)
})

t.test('the 64-bit form for large files is readable too', PYTHON, async (t) => {
  const data = deflateRawSync('text')
  const entry = {
    name: 'größe',
    modified: new Date(),
    wide: true,
    crc: crc32('text'),
    size: 4,
    deflatedSize: data.length,
  }
  const dir = scratch({ 'a.zip': Buffer.concat([zipHead(entry), data, zipTail(entry)]) })
  t.strictSame(unzip(path.join(dir, 'a.zip')), { größe: 'text' })
})

t.test('SIGKILL during compression leaves no half archive, and the next start does it again', async (t) => {
  const text = randomBytes(24 * 2 ** 20).toString('base64')
  const dir = scratch({ [OLD]: text })
  const killed = launchWriter(daily(dir), 0)
  await until(() => fs.statSync(path.join(dir, `${OLD}.gz.part`), { throwIfNoEntry: false })?.size)
  await killed.stop('SIGKILL')
  t.strictSame(filesIn(dir), [OLD, `${OLD}.gz.part`, 'app.log'])
  await restart(dir)
  t.strictSame(filesIn(dir), [`${OLD}.gz`, 'app.log'])
  t.ok(contentsOf(dir)[`${OLD}.gz`] === text)
})

t.test('an original that outlived its finished archive is not archived twice', async (t) => {
  const dir = scratch({ [OLD]: 'text\n' })
  await restart(dir)
  fs.writeFileSync(path.join(dir, OLD), 'text\n')
  await restart(dir)
  t.strictSame(contentsOf(dir), { [`${OLD}.gz`]: 'text\n', 'app.log': '' })
})

t.test('an archive with other content is not overwritten', async (t) => {
  const dir = scratch({ [OLD]: 'new\n', [`${OLD}.gz`]: gzipSync('old\n') })
  await restart(dir)
  t.strictSame(contentsOf(dir), { [`${OLD}.gz`]: 'old\n', [`${OLD}.dup1.gz`]: 'new\n', 'app.log': '' })
})

t.test(
  'compression on a full disk keeps the original, and events go on',
  needs({ prlimit: 'util-linux' }),
  async (t) => {
    const dir = scratch({ [OLD]: randomBytes(100_000) })
    const writer = launchWriter(daily(dir), 3, { limits: ['--fsize=50000'] })
    t.equal(await writer.exited, 0)
    t.match(writer.stderr, /ERROR cannot compress .*limit on file size.*EFBIG/)
    t.strictSame(filesIn(dir), [OLD, 'app.log'])
    t.equal(contentsOf(dir)['app.log'], numbered(3))
  },
)
