import fs from 'node:fs'
import t from 'tap'
import { scratch } from '../../../support/basics.js'
import { appenderXml, LINES, readAppender, rollingXml } from '../local.js'

const SIZE = '<maxFileSize>1MB</maxFileSize>'
const TRIGGER = `${LINES}<triggeringPolicy class="ch.qos.logback.core.rolling.SizeBasedTriggeringPolicy"/>`

t.test('reading claims the file and the pattern, and touches nothing', async (t) => {
  const dir = scratch()
  const claimed = []
  const xml = rollingXml(dir, { pattern: 'old/%d.log.gz' })
  t.strictSame(readAppender(xml, { claimFile: (_, name) => claimed.push(name) }).problems, [])
  t.strictSame([claimed, fs.readdirSync(dir)], [[`${dir}/app.log`, `${dir}/old/%d.log`], []])
})

t.test('each mistake gets one message that names the fix', async (t) => {
  for (const [options, expected] of [
    [{ pattern: 'app.old' }, /^ERROR .*needs a %d/],
    [{ pattern: '%d{yyyy, aux}' }, /^ERROR .*not marked aux/],
    [{ pattern: '%d.%i' }, /^ERROR .*%i needs SizeAndTimeBasedRollingPolicy/],
    [{ pattern: '%d.%level' }, /^ERROR .*cannot hold %level/],
    [{ pattern: '%d{-}' }, /^ERROR .*never changes/],
    [{ pattern: '%d{yyyy, Mars/Olympus}' }, /^ERROR .*Mars\/Olympus/],
    [{ pattern: '%d{HH}' }, /^WARN .*has no year/],
    [{ pattern: '%d.xz' }, /^WARN .*are \.gz files/],
    [{ pattern: '%d', file: '2024-01-01' }, /^ERROR .*<file> is one of the names/],
    [{ pattern: '%d', policy: '<totalSizeCap>1GB</totalSizeCap>' }, /^WARN .*without <maxHistory>/],
    [{ pattern: '%d', more: TRIGGER }, /^WARN .*use SizeAndTimeBasedRollingPolicy/],
    [{ pattern: '%d', more: `${LINES}<append>false</append>` }, /^WARN .*never emptied/],
    [{ kind: 'SizeAndTimeBased', pattern: '%d.%i' }, /^ERROR .*needs <maxFileSize>/],
    [{ kind: 'SizeAndTimeBased', pattern: '%d', policy: SIZE }, /^ERROR .*needs %i/],
    [{ kind: 'SizeAndTimeBased', pattern: '%i/%d', policy: SIZE }, /^ERROR .*not of a folder/],
    [{ kind: 'FixedWindow', pattern: '%i' }, /^ERROR .*needs a <triggeringPolicy>/],
    [{ kind: 'FixedWindow', pattern: '%i', file: null, more: TRIGGER }, /^ERROR .*needs a <file>/],
    [{ kind: 'FixedWindow', pattern: '%d.%i', more: TRIGGER }, /^ERROR .*needs %i and no %d/],
    [{ kind: 'FixedWindow', pattern: '%i', policy: '<maxIndex>99</maxIndex>', more: TRIGGER }, /^WARN .*taken as 21/],
    [{ kind: 'TimeBase', pattern: '%d' }, /^ERROR .*did you mean TimeBasedRollingPolicy/],
  ]) {
    t.match(readAppender(rollingXml('/logs', options)).problems, { 0: expected, length: 1 }, String(expected))
  }
  t.match(readAppender(appenderXml('RollingFileAppender', LINES)).problems, [/needs a <rollingPolicy>/])
})
