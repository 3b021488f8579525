// The fields of logback's value objects, under every name that a release from 1.0 to 1.6 gives them.
// `jsonKeyList` and `stackTraceText` are our own.
import { slotsOf } from './java-values.js'

export const eventSlots = slotsOf({
  timestamp: ['timestamp', 'timeStamp'],
  nanoseconds: ['nanoseconds'],
  sequenceNumber: ['sequenceNumber'],
  threadName: ['threadName'],
  loggerName: ['loggerName'],
  context: ['loggerContextVO'],
  marker: ['marker'],
  markerList: ['markerList'],
  keyValuePairs: ['keyValuePairList'],
  mdc: ['mdcPropertyMap'],
  jsonKeys: ['jsonKeyList'],
  message: ['message'],
  callerData: ['callerDataArray'],
  throwable: ['throwableProxy'],
})

export const contextSlots = slotsOf({ name: ['name'], birthTime: ['birthTime'], properties: ['propertyMap'] })

export const throwableSlots = slotsOf({
  className: ['className'],
  message: ['message'],
  overridingMessage: ['overridingMessage'],
  commonFrames: ['commonFramesCount'],
  frames: ['stackTraceElementProxyArray'],
  cause: ['cause'],
  suppressed: ['suppressed'],
  cyclic: ['cyclic'],
  text: ['stackTraceText'],
})

export const stepSlots = slotsOf({ element: ['ste'], packaging: ['classPackagingData', 'cpd'] })

export const elementSlots = slotsOf({
  className: ['declaringClass'],
  methodName: ['methodName'],
  fileName: ['fileName'],
  lineNumber: ['lineNumber'],
  format: ['format'],
  classLoader: ['classLoaderName'],
  module: ['moduleName'],
  moduleVersion: ['moduleVersion'],
})

const BUILT_IN_LOADER = 1
const JDK_MODULE = 2

/** What Java 9 and later print before a frame's class. `format` says which parts go without saying. */
export function originOf(format: number, loader: string | null, module: string | null, version: string | null): string {
  let origin = loader && !(format & BUILT_IN_LOADER) ? `${loader}/` : ''
  if (module) origin += version && !(format & JDK_MODULE) ? `${module}@${version}` : module
  return origin && `${origin}/`
}
