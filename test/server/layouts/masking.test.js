import t from 'tap'
import { problemsOf } from '../../support/configuration.js'

const MASKING = 'class="net.logstash.logback.mask.MaskingJsonGeneratorDecorator"'
const COMPOSITE = 'class="net.logstash.logback.decorate.CompositeJsonGeneratorDecorator"'
const PRETTY = 'class="net.logstash.logback.decorate.PrettyPrintingJsonGeneratorDecorator"'
const OWN_MASKER = '<valueMasker class="com.example.Cards"/>'
const REFUSAL = /^ERROR.*secrets would be written\. Remove it, and mask with %replace/m

const file = (encoder) => `<appender name="OUT" class="FileAppender"><file>out.log</file>${encoder}</appender>`
const logstash = (settings) => `<encoder class="LogstashEncoder">${settings}</encoder>`
const composite = (settings) =>
  `<encoder class="LoggingEventCompositeJsonEncoder">${settings}<providers><message/></providers></encoder>`
const wrapped = (settings) =>
  `<encoder class="LayoutWrappingEncoder"><layout class="LogstashLayout">${settings}</layout></encoder>`

async function problems(xml) {
  const found = await problemsOf(`<configuration>${xml}<root><appender-ref ref="OUT"/></root></configuration>`)
  return found.join('\n')
}

t.test('a decorator that masks with Java code stops the start, by any element name and at any depth', async (t) => {
  for (const decorator of [
    `<jsonGeneratorDecorator ${MASKING}><fieldMasker class="com.example.Cards"/></jsonGeneratorDecorator>`,
    `<decorator ${MASKING}>${OWN_MASKER}</decorator>`,
    `<decorator ${MASKING}><pathMaskSupplier class="com.example.Cards"/></decorator>`,
    `<jsonGeneratorDecorator ${COMPOSITE}><decorator ${PRETTY}/><decorator class="a.B"/></jsonGeneratorDecorator>`,
    `<jsonFactoryDecorator ${MASKING}><path>password</path></jsonFactoryDecorator>`,
    '<jsonFactoryDecorator class="com.example.Cards"/>',
    '<decorator class="${DECORATOR}"/>',
  ]) {
    for (const encoder of [logstash, composite, wrapped]) t.match(await problems(file(encoder(decorator))), REFUSAL)
  }
})

t.test('a fault in the masking decorator stops the start', async (t) => {
  for (const [settings, problem] of [
    ['<pth>a</pth>', /^ERROR.*did you mean path/],
    ['<path>/</path>', /^ERROR.*needs a name/],
    ['<value/>', /^ERROR.*needs a regular expression/],
    ['<value>(</value>', /^ERROR.*never closed/],
    ['<valueMask><value>a</value><mask>$1</mask></valueMask>', /^ERROR.*has no group 1/],
    ['<pathMask><value>a</value></pathMask>', /^ERROR.*has no <value>/],
    ['<pathMask class="com.example.Cards"/>', /^ERROR.*no attribute class/],
  ]) {
    t.match(await problems(file(logstash(`<decorator ${MASKING}>${settings}</decorator>`))), problem)
  }
  t.match(await problems(file(`<encoder class="JsonEncoder"><decorator ${MASKING}/></encoder>`)), REFUSAL)
})

t.test('every other masking setting that would have no effect stops the start', async (t) => {
  const replacing = "<encoder><pattern>%replace(%msg){'\\d', '*'}</pattern></encoder>"
  for (const xml of [
    file(logstash('<excludeMdcKeyNames>password</excludeMdcKeyNames>')),
    file(logstash('<provider class="MdcJsonProvider"><includeMdcKeyName>id</includeMdcKeyName></provider>')),
    file(logstash('<throwableConverter class="com.example.RedactingConverter"/>')),
    file('<encoder><pattern>%msg</pattern><maskPattern>\\d+</maskPattern></encoder>'),
    `<appender name="OUT" class="SocketAppender"><remoteHost>localhost</remoteHost>${replacing}</appender>`,
    `<appender name="OUT" class="SiftingAppender">
      <discriminator><key>app</key><defaultValue>none</defaultValue></discriminator>
      <sift>${file(logstash(`<decorator ${MASKING}>${OWN_MASKER}</decorator>`)).replace('out.log', '${app}.log')}</sift>
    </appender>`,
  ]) {
    t.match(await problems(xml), REFUSAL, xml)
  }
})

t.test('a Java layout or converter is an error, also where it replaces a standard word', async (t) => {
  t.match(await problems(file('<layout class="com.example.MaskingPatternLayout"/>')), /^ERROR/m)
  const rule = '<conversionRule conversionWord="msg" converterClass="com.example.Cards"/>'
  t.match(await problems(rule + file('<encoder><pattern>%msg</pattern></encoder>')), /^ERROR/m)
})

t.test('a setting that only changes the look of a line is a warning', async (t) => {
  const shortened = 'class="net.logstash.logback.stacktrace.ShortenedThrowableConverter"'
  for (const setting of [
    `<jsonGeneratorDecorator ${PRETTY}/>`,
    `<throwableConverter ${shortened}><exclude>sun\\..*</exclude></throwableConverter>`,
  ]) {
    t.match(await problems(file(logstash(setting))), /^WARN[^\n]*$/)
  }
})
