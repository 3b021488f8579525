import fc from 'fast-check'
import t from 'tap'
import { ArchiveNameParser } from '../../dist/server/appenders/rolling/name-parser.js'
import { Periods, parseFileNamePattern, renderFileName } from '../../dist/server/appenders/rolling/pattern.js'
import { escapeSiftValue } from '../../dist/server/appenders/sifting/escape.js'
import { fuzzOptions, resultOrCodedError } from '../support/fuzz.js'

const stringsOf = (pieces, maxLength) => fc.string({ unit: fc.constantFrom(...pieces), maxLength })

t.test('any file name pattern gives a result or a coded error', async (t) => {
  const pieces = [
    '%d',
    '%d{',
    '%i',
    '%3i',
    '%',
    '{',
    '}',
    ',',
    'aux',
    'UTC',
    'yyyy',
    'MM',
    'dd',
    'H',
    '.gz',
    ...'\'"/\\([*. ',
  ]
  const property = fc.property(stringsOf(pieces, 12), (source) =>
    resultOrCodedError(() => {
      const pattern = parseFileNamePattern(source)
      new ArchiveNameParser(pattern).read(renderFileName(pattern.tokens, 0, 0))
      if (pattern.primary) new Periods(pattern.primary).endOf(0)
    }),
  )
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(2000)))
})

t.test('the name of an archive tells its period and its index', async (t) => {
  const dates = fc.constantFrom(
    ...['yyyy', 'yyyy/MM', 'yyyy-MM-dd', 'yyMMdd', 'd.M.yyyy', 'dd-MMM-yyyy', 'yyyy-DDD', 'YYYY-ww', 'yyyy-MM-W'],
    ...["yyyy-MM-dd'T'HH", 'yyyy-MM-dd-hh-a', 'yyyy-MM-dd-a', 'yyyyMMddHHmm', 'yyyyMMdd_HHmmssXX', 'EEE_yyyy-MM-dd'],
  )
  const zones = fc.constantFrom('UTC', 'Europe/Berlin', 'America/Santiago', 'Australia/Lord_Howe', 'Asia/Kathmandu')
  const changes = ['2024-03-31', '2024-10-27', '2024-09-08', '2024-04-07', '2024-10-06', '2025-01-01', '2027-01-01']
  const times = fc
    .tuple(fc.constantFrom(...changes.map(Date.parse)), fc.integer({ min: -2000, max: 2000 }))
    .map(([change, minutes]) => change + minutes * 60_000)
  const property = fc.property(dates, zones, times, fc.nat(), (date, zone, time, index) => {
    const pattern = parseFileNamePattern(`/logs/%d{${date}, ${zone}}.%i.log`)
    const { format } = pattern.primary
    const name = new ArchiveNameParser(pattern).read(renderFileName(pattern.tokens, time, index))
    const end = new Periods(pattern.primary).endOf(time)
    const same = [name.time, end - 1].every((other) => format(other) === format(time))
    return same && name.index === index && format(end) !== format(time)
  })
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(1000)))
})

t.test('a sifted value is one harmless name, and different values stay different', async (t) => {
  const values = stringsOf([...'a2E~u./\\ %${}\0\né😀', '~2E', '\ud800', '\udc00', 'x'.repeat(59)], 6)
  const seen = new Map()
  const property = fc.property(values, (value) => {
    const safe = escapeSiftValue(value)
    if (!seen.has(safe) && seen.size < 100_000) seen.set(safe, value)
    const harmless = safe.isWellFormed() && !/^$|^[. ]|[. ]$|\.\.|[/\\%${}\0\n]/.test(safe)
    return harmless && Buffer.byteLength(safe) <= 120 && (seen.get(safe) ?? value) === value
  })
  t.doesNotThrow(() => fc.assert(property, fuzzOptions(5000)))
})
