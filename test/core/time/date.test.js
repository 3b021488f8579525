// Each letter is compared with Java in test/interop/java-formats.test.js.
import t from 'tap'
import { clampTime } from '../../../dist/core/event/event.js'
import { compileDate } from '../../../dist/core/time/date/format.js'
import { zoneOffset } from '../../../dist/core/time/date/zone.js'
import { ROOT, run } from '../../support/basics.js'

const HOUR = 3_600_000

t.test('an offset changes at the very millisecond, also in the middle of an hour', async (t) => {
  const lordHowe = zoneOffset('Australia/Lord_Howe')
  const change = Date.parse('2023-09-30T15:30:00Z')
  t.strictSame([change - 1, change, change - 1].map(lordHowe), [10.5 * HOUR, 11 * HOUR, 10.5 * HOUR])
})

t.test("with no zone, dates are in the system's", async (t) => {
  process.env.TZ = 'Europe/Paris'
  const format = compileDate('HH:mm XXX z VV')
  t.equal(format(Date.UTC(2024, 0)), '01:00 +01:00 CET Europe/Paris')
  t.equal(format(Date.UTC(2024, 6)), '02:00 +02:00 CEST Europe/Paris')
})

t.test('times that arrive out of order each get their own text', async (t) => {
  const format = compileDate("yyyy-MM-dd'T'HH:mm:ss.SSSX", { zone: 'UTC' })
  const times = [0, 16_000, 999, -1, -16_001, 2 ** 32 * 1000, 1, 1_700_000_000_123]
  t.strictSame(
    times.map((time) => format(time)),
    times.map((time) => new Date(time).toISOString()),
  )
})

t.test('digits beyond the millisecond come from the nanoseconds, where they are given', async (t) => {
  const format = compileDate('ss.SSSSSS', { zone: 'UTC' })
  t.equal(format(1012), '01.012000')
  t.equal(format(1012, 12_345_678), '01.012345')
})

t.test('the earliest and latest times of an event can be printed in any zone', async (t) => {
  for (const zone of [undefined, 'Pacific/Kiritimati', '-18:00']) {
    for (const time of [-Infinity, Infinity].map(clampTime)) {
      t.match(compileDate('uuuu-MM-dd ww HH:mm:ss.SSS', { zone })(time), /^[+-]\d{6}-\d\d-\d\d \d\d [\d:.]{12}$/)
    }
  }
})

t.test('a bad zone, locale or pattern names the fix', async (t) => {
  t.throws(() => zoneOffset('Europe/Pariss'), {
    code: 'E_PATTERN',
    message: /unknown time zone.*such as Europe\/Paris/,
  })
  t.throws(() => zoneOffset('GMT+19'), { code: 'E_PATTERN' })
  t.throws(() => compileDate('d', { locale: 'fr_FR' }), { code: 'E_PATTERN', message: /such as fr or en-GB/ })
  t.throws(() => compileDate('ddTHH'), { code: 'E_PATTERN', message: /write 'T'/ })
})

t.test('common layouts load neither Intl nor iconv-lite', async (t) => {
  const script = `
    delete globalThis.Intl
    const { readComponent } = await import('./test/support/components.js')
    const { readEncoder } = await import('./dist/server/layouts/encoders.js')
    const { createEvent } = await import('./dist/core/event/event.js')
    const { createRequire } = await import('node:module')
    const xml = '<a><encoder><charset>UTF-8</charset><pattern>%d %d{EEE MMM a XXX, GMT+8, en}</pattern></encoder></a>'
    console.log(readComponent(readEncoder, xml).value.layout.format(createEvent({ timestamp: 0 })))
    console.log(Object.keys(createRequire(process.cwd()).cache).some((file) => file.includes('iconv')))`
  const { stdout, stderr } = await run(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT })
  t.equal(stdout + stderr, '1970-01-01 00:00:00,000 Thu Jan AM +08:00\nfalse\n')
})
