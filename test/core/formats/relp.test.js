import t from 'tap'
import { TlslogdError } from '../../../dist/core/errors.js'
import { errorResponse, openResponse, RelpParser } from '../../../dist/core/formats/relp.js'
import { frame, parseFrames, STREAM } from '../../support/relp.js'

t.test('every split of a stream gives the same frames', async (t) => {
  const expected = [
    [1, 'open', 'relp_version=0\nrelp_software=test\ncommands=syslog'],
    [2, 'syslog', 'żółw\n3 syslog 1 a'],
    [3, 'syslog', 'E_LIMIT'],
    [999_999_999, 'syslog', 'x'.repeat(64)],
    [1, 'syslog', ''],
    [2, 'close', ''],
    false,
  ]
  const offsets = [...Buffer.from(STREAM).keys()]
  t.strictSame(parseFrames(STREAM, offsets), expected)
  const splits = offsets.flatMap((one) => offsets.slice(one).map((other) => [one, other]))
  t.strictSame(
    [...new Set(splits.map((cuts) => JSON.stringify(parseFrames(STREAM, cuts))))],
    [JSON.stringify(expected)],
  )
})

t.test('a malformed frame is named as soon as it shows', async (t) => {
  for (const [stream, reason] of [
    ['x', /no transaction number/],
    ['1234567890', /no transaction number of 1 to 9 digits/],
    ['1x', /no space after its transaction number/],
    ['1 starttls', /command other than/],
    ['1 syslogs', /command other than/],
    ['1 syslog -', /no length/],
    ['1 syslog 1\n', /no space after its length/],
    ['1 syslog 1 ab', /does not end where/],
    [`1 syslog 65 ${'a'.repeat(66)}`, /does not end where/],
  ]) {
    t.match(parseFrames(stream), [reason])
  }
})

t.test('data that is too large, or that was shed, is not buffered', async (t) => {
  const cause = new TlslogdError('E_LIMIT', 'no memory')
  for (const megabytes of [4, 40]) {
    const parser = new RelpParser()
    parser.push(Buffer.from(`7 syslog ${megabytes * 2 ** 20} a`))
    parser.next()
    t.equal(parser.shed(cause), megabytes === 4)
    parser.push(Buffer.alloc(megabytes * 2 ** 20 - 1))
    t.strictSame([parser.memory, parser.next(), parser.midFrame], [0, undefined, true])
    parser.push(Buffer.from(`\n${frame(8, 'syslog', 'b')}`))
    t.match(parser.next(), { number: 7, data: { message: megabytes === 4 ? /no memory/ : /maxEventSize/ } })
    t.match(parser.next(), { number: 8, data: 'b' })
  }
})

t.test("a response has one short line of ASCII, and never a version above the client's", async (t) => {
  t.equal(errorResponse(5, `ż\n${'a'.repeat(100)}`), `5 rsp 84 500 ??${'a'.repeat(78)}\n`)
  t.match(openResponse(1, 'relp_version=0'), 'relp_version=0\n')
  t.match(openResponse(1, '\nrelp_version=2'), 'relp_version=1\n')
})
