import zlib from 'node:zlib'
import t from 'tap'
import { stream } from '../../support/streams.js'
import { every, readStream } from '../../support/text-streams.js'

const bytes = (text) => Buffer.from(text, 'latin1')

t.test('the first bytes choose the format, even if they come one by one', async (t) => {
  for (const [format, input] of [
    ['java', stream(['m'])],
    ['json', `\ufeff${' \n'.repeat(3000)} {"message":"m"}`],
    ['syslog', '<14>m'],
    ['syslog', '5 <14>m'],
  ]) {
    t.hasStrict(readStream(input, { cuts: every(1, input) }), { format, messages: ['m'] })
    t.throws(() => readStream(input, { isFormatAllowed: (other) => other !== format }), {
      code: 'E_NOT_ALLOWED',
      message: `add ${format} to <formats>`,
    })
  }
  t.hasStrict(readStream('\n\n'), { format: undefined, messages: [] })
})

const FOREIGN = [
  ['GET /health HTTP/1.1\r\n\r\n', /seems to be HTTP.*the body/],
  [bytes('\x16\x03\x01\x02\x00'), /seems to be TLS.*SSLServerSocketReceiver/],
  [bytes('\0\0\x01\xf4}q\0(X\x04\0\0\0name'), /pickle.*makePickle/],
  [zlib.gzipSync('{}'), /compressed.*compressionType="OFF"/],
  [zlib.deflateSync('{}'), /compressed/],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n', /PROXY header.*<proxyProtocol>/],
  [bytes('\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c'), /PROXY header/],
  [Buffer.from('\ufeff{}', 'utf16le'), /UTF-16.*UTF-8/],
  ['<log4j:event logger="a">', /XML/],
  ['[\r\n{"a":1}', /JSON array.*complete="false"/],
  ['12:00 INFO hello\n', /plain text.*tlslogd send/],
  [bytes('\x01\x02\x03'), /binary data/],
  [
    bytes('\xac\xed\0\x05sr\0\x21org.apache.log4j.spi.LoggingEvent\0\0\0\0\0\0\0\0\x02\0\0xp'),
    /Log4j 1's SocketAppender.*JSON/,
  ],
]

t.test('a stream of another kind is named, with what to change', async (t) => {
  for (const [input, message] of FOREIGN) {
    for (const cuts of [[], every(1, input)]) {
      t.throws(() => readStream(input, { cuts }), { code: 'E_STREAM_CORRUPT', message })
    }
  }
})

t.test('for a pipe, text of no known format is read as lines', async (t) => {
  t.strictSame(readStream('  GET / ok\n{"message":"m"}\nhi', { asLines: 'anything' }).messages, [
    '  GET / ok',
    'm',
    'hi',
  ])
  t.strictSame(readStream('hi', { asLines: 'anything' }).messages, ['hi'])
})
