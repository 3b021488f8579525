import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { gunzipSync } from 'node:zlib'
import t from 'tap'
import { startAdmin } from '../support/admin.js'
import { linesOf, scratch, tlslogd, until } from '../support/basics.js'
import { clientOptions, openAppender } from '../support/client.js'
import { fileAppender, serverXml } from '../support/daemon.js'
import { makePki } from '../support/pki.js'

const pki = makePki()
const KB = 1024
const limits = (size) => `<limits><maxDiskUsage>${size}</maxDiskUsage></limits>`
const noise = (count) => Array.from({ length: count }, (_, n) => `${n} ${randomBytes(750).toString('base64')}`)
const sender = (t, daemon, name) => openAppender(t, clientOptions(pki, daemon.port, pki.client(name)))
const deletions = ({ stderr }) => Array.from(stderr.matchAll(/deleted \S+\/logs\/(\S+): <maxDisk/g), ([, name]) => name)

const policy = (element, kind, body) => `<${element} class="ch.qos.logback.core.rolling.${kind}">${body}</${element}>`
const SIZE = '<maxFileSize>100KB</maxFileSize>'
const bySize = (pattern) =>
  policy('rollingPolicy', 'SizeAndTimeBasedRollingPolicy', `<fileNamePattern>${pattern}</fileNamePattern>${SIZE}`)
const inWindow = (pattern) =>
  policy(
    'rollingPolicy',
    'FixedWindowRollingPolicy',
    `<fileNamePattern>${pattern}</fileNamePattern><maxIndex>20</maxIndex>`,
  ) + policy('triggeringPolicy', 'SizeBasedTriggeringPolicy', SIZE)
const rolling = (file, body, name = 'OUT') =>
  `<appender name="${name}" class="ch.qos.logback.core.rolling.RollingFileAppender">
    <file>${file}</file>${body}<encoder><pattern>%msg%n</pattern></encoder></appender>`
const byPeer = (policies) => `<appender name="OUT" class="ch.qos.logback.classic.sift.SiftingAppender">
  <discriminator class="tlslogd.PeerDiscriminator"/><sift>${rolling('logs/${peer}/now.log', policies, 'F')}</sift></appender>`

const namesIn = (dir) => fs.readdirSync(dir, { recursive: true }).sort()

/** The bytes in the files below a folder. The daemon is stopped meanwhile, so that the sum is of one moment. */
function usageOf({ child, dir }) {
  child.kill('SIGSTOP')
  try {
    const all = namesIn(`${dir}/logs`).map((name) => fs.statSync(`${dir}/logs/${name}`, { throwIfNoEntry: false }))
    const files = new Map(all.filter((stats) => stats?.isFile()).map(({ ino, size }) => [ino, size]))
    return [...files.values()].reduce((sum, size) => sum + size, 0)
  } finally {
    child.kill('SIGCONT')
  }
}

function numbersIn(dir) {
  const names = fs.readdirSync(dir).filter((name) => /\.log(\.gz)?$/.test(name))
  const read = (name) => (name.endsWith('.gz') ? gunzipSync : Buffer.from)(fs.readFileSync(path.join(dir, name)))
  const numbers = names.flatMap((name) => linesOf(String(read(name)))).map((line) => Number.parseInt(line, 10))
  return [...new Set(numbers)].sort((one, other) => one - other)
}

for (const [name, policies] of Object.entries({
  'dated archives': bySize('logs/${peer}/%d.%i.log.gz'),
  'a fixed window': inWindow('logs/${peer}/%i.log.gz'),
})) {
  t.test(`a burst through rollovers and compressions of ${name} costs only its sender's oldest events`, async (t) => {
    const daemon = await startAdmin(t, { pki, appender: byPeer(policies), more: limits('1500 KB') })
    const [quiet, noisy] = [sender(t, daemon, 'quiet'), sender(t, daemon, 'noisy')]
    quiet.appendAll(noise(250))
    t.ok(await quiet.flush())
    let peak = 0
    const sampler = setInterval(() => {
      peak = Math.max(peak, usageOf(daemon))
    }, 10)
    noisy.appendAll(noise(6000))
    t.ok(await noisy.close().finally(() => clearInterval(sampler)))
    t.ok(peak > 1000 * KB && peak <= 1500 * KB, `the files took ${peak} bytes at most`)
    await until(async () => (await daemon.metrics()).tlslogd_disk_archives_deleted_total === deletions(daemon).length)
    t.equal(await daemon.stop(), 0)

    t.equal(numbersIn(`${daemon.dir}/logs/quiet`).length, 250)
    const kept = numbersIn(`${daemon.dir}/logs/noisy`)
    t.ok(kept.length > 500 && deletions(daemon).length > 30, `${kept.length} events are left`)
    t.strictSame([kept[0], kept.at(-1)], [6000 - kept.length, 5999], 'the newest events are left, without a gap')
    t.notMatch(daemon.stderr, /cannot (roll|delete)|ENOENT/)
  })
}

t.test('files of an earlier run count with their indexes, and only archives are deleted', async (t) => {
  const filler = Buffer.alloc(100 * KB)
  const foreign = ['big/2020-01-01.0.log.bak', 'big/2020-02-31.0.log', 'big/2020-01-01.0.log.zst', 'notes.txt']
  const own = ['big/2021-01-01.2.log', 'big/2021-01-01.10.log', 'big/2021-01-02.0.log', 'small/2019-01-01.0.log']
  const dir = scratch(Object.fromEntries([...foreign, ...own].map((name) => [`logs/${name}`, filler])))
  fs.symlinkSync('../notes.txt', `${dir}/logs/big/2020-01-02.0.log`)
  const index = `${dir}/logs/big/.tlslogd-index/${fs.statSync(`${dir}/logs/${own[0]}`).ino}.0123456789ab.index`
  fs.mkdirSync(path.dirname(index))
  fs.writeFileSync(index, filler)

  const daemon = await startAdmin(t, {
    dir,
    pki,
    appender: byPeer(bySize('logs/${peer}/%d.%i.log')),
    more: limits('450 KB'),
  })
  await daemon.measures('tlslogd_disk_usage_bytes', 300 * KB)
  t.strictSame(deletions(daemon), own.slice(0, 1))
  t.notOk(fs.existsSync(index))

  daemon.configure({ more: limits('250 KB') })
  await daemon.reload()
  await daemon.measures('tlslogd_disk_usage_bytes', 200 * KB)
  await until(() => deletions(daemon).length === 2)
  t.strictSame(deletions(daemon), own.slice(0, 2))
  for (const name of [...foreign, ...own.slice(2), 'big/2020-01-02.0.log'])
    t.ok(fs.existsSync(`${dir}/logs/${name}`), name)
})

t.test('a numbered file outside a fixed window is no archive', async (t) => {
  const dir = scratch({ 'logs/app.2.log': 'x'.repeat(KB), 'logs/app.2024.log': 'x'.repeat(KB) })
  const appender = rolling('logs/app.log', inWindow('logs/app.%i.log'))
  const daemon = await startAdmin(t, { dir, appender, more: limits('100') })
  await daemon.printed(/deleted .*app\.2\.log/)
  await daemon.measures('tlslogd_disk_usage_bytes', 0)
  t.strictSame(namesIn(`${dir}/logs`), ['app.2024.log', 'app.log'])
})

t.test('with nothing to delete, events are held until a reload or an operator makes room', async (t) => {
  const daemon = await startAdmin(t, { pki, more: limits('100 KB') })
  const appender = sender(t, daemon)
  async function overfill(count) {
    appender.appendAll(noise(count))
    await daemon.measures('tlslogd_ready', 0)
    t.notOk(await appender.flush(50), 'held events are not acknowledged')
  }
  appender.appendAll(noise(60))
  t.ok(await appender.flush())
  await overfill(60)
  await daemon.printed(/cannot write to .*out\.log: <maxDiskUsage> of 100 KB is reached/)
  t.ok(fs.statSync(`${daemon.dir}/out.log`).size <= 100 * KB)
  fs.renameSync(`${daemon.dir}/out.log`, `${daemon.dir}/moved`)
  t.ok(await appender.flush())

  await overfill(120)
  daemon.configure({ more: '' })
  await daemon.reload()
  t.ok(await appender.close())
  t.equal(daemon.lines('moved').length + daemon.lines().length, 240)
  await daemon.measures('tlslogd_ready', 1)
})

t.test('<fileMode> gives files, archives, indexes and new folders their permissions, whatever the umask', async (t) => {
  const appender = (mode) =>
    rolling(
      'logs/now/app.log',
      `<fileMode>${mode}</fileMode>${bySize('logs/old/%d.%i.log.gz').replace('100KB', '1MB')}`,
    )
  const wrapper = ['sh', '-c', 'umask 077; exec "$@"', 'sh']
  const daemon = await startAdmin(t, { pki, wrapper, appender: appender('0640') })
  const client = sender(t, daemon)
  client.appendAll(noise(1200))
  t.ok(await client.close())
  const modeOf = (name) => (fs.statSync(`${daemon.dir}/logs/${name}`).mode & 0o777).toString(8)
  const names = await until(() => {
    const found = namesIn(`${daemon.dir}/logs`)
    const isDone = found.some((name) => /^old.*\.index$/.test(name)) && !found.some((name) => name.endsWith('.part'))
    return isDone && found
  })
  t.ok(names.some((name) => name.endsWith('.gz')))
  for (const name of ['', ...names]) t.equal(modeOf(name), /\.(log|gz|index)$/.test(name) ? '640' : '750', name)

  daemon.configure({ appender: appender('600') })
  await daemon.reload()
  await until(() => modeOf('now/app.log') === '600')
})

t.test('a misspelt limit or a bad mode is an error', async (t) => {
  const appender = fileAppender('OUT', 'out.log', '%msg%n', '<fileMode>rw-r-----</fileMode>')
  const cwd = scratch({
    'server.xml': serverXml({ appender, more: '<limits><maxDiskUsag>1 GB</maxDiskUsag></limits>' }),
  })
  const { code, stderr } = await tlslogd(['serve', '--config', 'server.xml'], { cwd })
  t.equal(code, 78)
  t.match(stderr, /ERROR.*maxDiskUsag\b.*maxDiskUsage/)
  t.match(stderr, /<fileMode> must be octal/)
})

t.test('a <fileMode> that the live file cannot be given stops the start', async (t) => {
  // This file can be written, but not even root may change its mode.
  const appender = fileAppender('OUT', '/proc/self/comm', '%msg%n', '<fileMode>0600</fileMode>')
  const cwd = scratch({ 'server.xml': serverXml({ appender }) })
  const { code, stderr } = await tlslogd(['serve', '--config', 'server.xml'], { cwd })
  t.not(code, 0)
  t.match(stderr, /cannot give \S+comm its <fileMode>.*own the file/)
  t.notMatch(stderr, 'listening on')
})
