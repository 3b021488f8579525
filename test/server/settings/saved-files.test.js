import iconv from 'iconv-lite'
import t from 'tap'
import { problemsOf, replay } from '../../support/configuration.js'

const BODY = `<configuration>
  <appender name="OUT" class="ch.qos.logback.core.FileAppender">
    <file>out.log</file><append>true</append>
    <encoder><pattern>é€ %msg%n</pattern></encoder>
  </appender>
  <root level="INFO"><appender-ref ref="OUT"/></root>
</configuration>
`
const declared = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>\n${BODY}`

for (const [how, content] of Object.entries({
  'with a byte-order mark': `\ufeff${declared('UTF-8')}`,
  'as UTF-16, still declared UTF-8': iconv.encode(declared('UTF-8'), 'utf16le', { addBOM: true }),
  'as big-endian UTF-16 with no mark': iconv.encode(declared('UTF-16'), 'utf16be'),
  'in a declared legacy encoding': iconv.encode(declared('ISO-8859-15'), 'ISO-8859-15'),
  'in an undeclared legacy encoding': iconv.encode(BODY, 'windows-1252'),
  'as UTF-8 under its old declaration': declared('ISO-8859-1'),
  'with CRLF and a blank line first': `\n${declared('UTF-8')}`.replaceAll('\n', '\r\n'),
  'with a namespace': BODY.replace(
    '<configuration>',
    '<configuration xmlns="urn:logback" xmlns:xsi="urn:x" xsi:schemaLocation="a b">',
  ),
  'with a DOCTYPE that is never fetched': `<!DOCTYPE configuration SYSTEM "absent.dtd">${BODY}`,
  'with comments and CDATA': BODY.replace('é€ %msg', '<!-- a --><![CDATA[é€ ]]>%m<!-- b -->sg'),
  'with padded values in any case': BODY.replace('out.log', '\n  out.log\n')
    .replace('true', ' TRUE ')
    .replace('"INFO"', '" info "'),
})) {
  t.test(`a file saved ${how} gives the clean file's result`, async (t) => {
    const { code, lines, stderr } = await replay(content, ['hello'])
    t.strictSame({ code, lines: lines() }, { code: 0, lines: ['é€ hello'] })
    t.notMatch(stderr, /WARN|ERROR/)
  })
}

t.test('an external entity is an error, and its file is not read', async (t) => {
  const xml = `<!DOCTYPE configuration [<!ENTITY secret SYSTEM "secret.txt">]>\n${BODY.replace('é€', '&secret;')}`
  t.match(await problemsOf(xml, { files: { 'secret.txt': 'hidden' } }), [
    /^ERROR 5: .*external entities are never loaded/,
  ])
})

t.test('broken XML is told with its line and the remedy', async (t) => {
  t.match(await problemsOf(BODY.replace('</file>', '')), [/^ERROR 5: .*close <file> of line 3/])
  t.match(await problemsOf(BODY.replace('é€', 'a & b')), [/^ERROR \d+: .*&amp;/])
})
