import fc from 'fast-check'
import t from 'tap'
import { readEncoder } from '../../dist/server/layouts/encoders.js'
import { readComponent } from '../support/components.js'
import { fuzzOptions } from '../support/fuzz.js'
import { needsJava } from '../support/java.js'
import { events, patterns } from '../support/layout-samples.js'
import { render } from '../support/render.js'

process.env.TZ = 'UTC'

const EVENTS = fc.sample(events, { ...fuzzOptions(), numRuns: 40 })

const patternEncoder = (pattern, more = '') => `<encoder><pattern><![CDATA[${pattern}]]></pattern>${more}</encoder>`
const wrapped = (layout, settings = '') =>
  `<encoder class="ch.qos.logback.core.encoder.LayoutWrappingEncoder">
    <layout class="ch.qos.logback.classic.${layout}">${settings}</layout>
  </encoder>`

function ourBytes(encoderXml) {
  const { value, problems } = readComponent(readEncoder, `<appender>${encoderXml}</appender>`)
  const unexpected = problems.filter((problem) => !problem.includes('a % right after ) is plain text'))
  if (unexpected.length > 0) throw new Error(unexpected.join('\n'))
  const { layout, bytes } = value
  return Buffer.concat([layout.header(), ...EVENTS.map(layout.format), layout.footer()].map(bytes))
}

async function compare(t, encoders, mask = (text) => text) {
  const answers = await render(
    encoders.map((xml) => ['encode', xml]),
    EVENTS,
  )
  const differences = encoders.flatMap((xml, index) => {
    const [ours, theirs] = [ourBytes(xml), answers[index]].map((bytes) => mask(bytes?.toString('latin1') ?? 'refused'))
    if (ours === theirs) return []
    const at = Math.max(0, [...theirs, ''].findIndex((byte, offset) => byte !== ours[offset]) - 40)
    return [{ xml, ours: ours.slice(at, at + 120), theirs: theirs.slice(at, at + 120) }]
  })
  t.strictSame(differences.slice(0, 5), [], `${encoders.length} encoders over ${EVENTS.length} events`)
}

// Within a group, logback 1.2 fails on frames to hide, and overlooks a stack trace so that it adds another.
const agreedPatterns = patterns
  .filter((pattern) => !/\(.*, (?:reflect|shop)/.test(pattern))
  .map((pattern) => `[${pattern} ]${/\(.*(?:ex|throwable)/i.test(pattern) ? '%nopex' : ''}`)

t.test('generated patterns give the bytes that logback gives', needsJava(), (t) =>
  compare(
    t,
    fc.sample(agreedPatterns, fuzzOptions(600)).map((pattern) => patternEncoder(pattern)),
  ),
)

t.test('the corners of the pattern syntax are read as logback reads them', needsJava(), (t) =>
  compare(
    t,
    [
      '%red(%p)%n|',
      '%red(%p)\\%%(%(%t))x',
      '%p\\_x%p{}{}%+7p%007p',
      '%red|%8()|%(a){b}',
      `%X{ , id ,}%X{"id"'x'}%X{'a\\'b:-c\\d'}`,
      '%p\\',
    ].map((pattern) => patternEncoder(pattern)),
  ),
)

t.test('character sets give the same bytes, unmappable text included', needsJava(), (t) => {
  const names =
    'UTF-8 utf8 US-ASCII ISO-8859-1 ISO8859_15 latin2 windows-1252 Cp1251 KOI8-R IBM437 UTF-16BE UTF-16LE UTF-32 Shift_JIS EUC-KR GB18030'
  return compare(
    t,
    names.split(' ').map((name) => patternEncoder('%m%n%nopex', `<charset>${name}</charset>`)),
  )
})

t.test('headers and footers are written as logback writes them', needsJava(), (t) =>
  compare(t, [
    patternEncoder('%p%n', '<outputPatternAsHeader>true</outputPatternAsHeader>'),
    wrapped(
      'PatternLayout',
      `<pattern>%p%n</pattern><fileHeader>a</fileHeader><presentationHeader>b</presentationHeader>
       <presentationFooter>c</presentationFooter><fileFooter>d</fileFooter>`,
    ),
  ]),
)

t.test('HTML and XML are those of logback', needsJava(), (t) =>
  compare(
    t,
    [
      wrapped('html.HTMLLayout'),
      wrapped(
        'html.HTMLLayout',
        '<title>Shop</title><pattern>%r%-9p %X{id}%C{1}%M%L%F%caller%marker%cn%property{HOST}%n%ex%xEx%rEx%nopex%(%5p){}%gray(a){}%highlight(b){}%replace(c){c,d}</pattern>',
      ),
      wrapped(
        'html.HTMLLayout',
        `<cssBuilder class="ch.qos.logback.classic.html.UrlCssBuilder"><url>a.css</url></cssBuilder>
        <throwableRenderer class="ch.qos.logback.core.html.NOPThrowableRenderer"/>`,
      ),
      wrapped('log4j.XMLLayout'),
      wrapped('log4j.XMLLayout', '<locationInfo>true</locationInfo><properties>true</properties>'),
    ],
    (text) => text.replace(/(?<=start time )\w{3} \w{3} \d\d \d\d:\d\d:\d\d UTC \d{4}/, 'now'),
  ),
)
