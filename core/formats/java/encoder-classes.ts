// The class descriptors that we write. Java skips a field that it does not know, so where logback renamed one both
// names are here. Every class is on the allow-list of every release's `HardenedLoggingEventInputStream`.
import { SC_SERIALIZABLE, SC_WRITE_METHOD } from './grammar.js'

export interface WrittenClass {
  readonly name: string
  readonly uid: bigint
  readonly flags: number
  /** Names and JVM signatures, in the order of their values: primitives come first. */
  readonly fields: readonly (readonly [name: string, signature: string])[]
}

const SPI = 'ch.qos.logback.classic.spi'
const signatureOf = (name: string): string => `L${name.replaceAll('.', '/')};`
const STRING = signatureOf('java.lang.String')
const LIST = signatureOf('java.util.List')
const MAP = signatureOf('java.util.Map')

function plain(name: string, uid: bigint, fields: Record<string, string> = {}): WrittenClass {
  return { name, uid, flags: SC_SERIALIZABLE, fields: Object.entries(fields) }
}

function withWriteObject(name: string, uid: bigint, fields: Record<string, string>): WrittenClass {
  return { ...plain(name, uid, fields), flags: SC_SERIALIZABLE | SC_WRITE_METHOD }
}

/** Adds a field of our own. A stream may describe a class twice, so only objects that need the field carry it. */
function withField(type: WrittenClass, name: string, signature: string): WrittenClass {
  return { ...type, fields: [...type.fields, [name, signature]] }
}

export const EVENT = withWriteObject(`${SPI}.LoggingEventVO`, 0x5af38006fcec0a48n, {
  nanoseconds: 'I',
  sequenceNumber: 'J',
  timeStamp: 'J',
  timestamp: 'J',
  callerDataArray: `[${signatureOf('java.lang.StackTraceElement')}`,
  loggerContextVO: signatureOf(`${SPI}.LoggerContextVO`),
  loggerName: STRING,
  marker: signatureOf('org.slf4j.Marker'),
  markerList: LIST,
  mdcPropertyMap: MAP,
  message: STRING,
  threadName: STRING,
  throwableProxy: signatureOf(`${SPI}.ThrowableProxyVO`),
})

export const TYPED_EVENT = withField(EVENT, 'jsonKeyList', LIST)

export const CONTEXT = plain(`${SPI}.LoggerContextVO`, 0x4c296032dbfdf2c3n, {
  birthTime: 'J',
  name: STRING,
  propertyMap: MAP,
})

export const THROWABLE = plain(`${SPI}.ThrowableProxyVO`, 0xf54432135b2763ddn, {
  commonFramesCount: 'I',
  cyclic: 'Z',
  cause: signatureOf(`${SPI}.IThrowableProxy`),
  className: STRING,
  message: STRING,
  overridingMessage: STRING,
  stackTraceElementProxyArray: `[${signatureOf(`${SPI}.StackTraceElementProxy`)}`,
  suppressed: `[${signatureOf(`${SPI}.IThrowableProxy`)}`,
})

export const TEXT_THROWABLE = withField(THROWABLE, 'stackTraceText', STRING)

export const STEP = plain(`${SPI}.StackTraceElementProxy`, 0xdf0c871511134332n, {
  classPackagingData: signatureOf(`${SPI}.ClassPackagingData`),
  cpd: signatureOf(`${SPI}.ClassPackagingData`),
  ste: signatureOf('java.lang.StackTraceElement'),
})

export const PACKAGING = plain(`${SPI}.ClassPackagingData`, 0xf4d55532ec138717n, {
  exact: 'Z',
  codeLocation: STRING,
  version: STRING,
})

export const ELEMENT = plain('java.lang.StackTraceElement', 0x6109c59a2636dd85n, {
  lineNumber: 'I',
  classLoaderName: STRING,
  declaringClass: STRING,
  fileName: STRING,
  methodName: STRING,
  moduleName: STRING,
})

/** SLF4J 2 and the 1.7 releases from 1.7.25 share this UID. That of 1.7.5 differs. */
export const MARKER = plain('org.slf4j.helpers.BasicMarker', 0xd8744d59e9e85cefn, { name: STRING, referenceList: LIST })

export const HASH_MAP = withWriteObject('java.util.HashMap', 0x0507dac1c31660d1n, { loadFactor: 'F', threshold: 'I' })
export const ARRAY_LIST = withWriteObject('java.util.ArrayList', 0x7881d21d99c7619dn, { size: 'I' })

export const THROWABLES = plain(`[L${SPI}.IThrowableProxy;`, 0x0d733be407915ac8n)
export const STEPS = plain(`[L${SPI}.StackTraceElementProxy;`, 0x95efbe6c867f0818n)
export const ELEMENTS = plain('[Ljava.lang.StackTraceElement;', 0x02462a3c3cfd2239n)
