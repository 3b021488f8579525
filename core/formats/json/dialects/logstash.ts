import {
  asGroup,
  asLevel,
  asLogger,
  asMarkers,
  asMdc,
  asMessage,
  asThread,
  asTime,
  asTrace,
  type Dialect,
  restated,
  rolesOf,
  takeCaller,
  takeException,
} from '../roles.js'

const inException = asGroup('exception', rolesOf({ 'exception.stacktrace': asTrace }))

/** `LogstashEncoder`, Spring Boot's `logstash` format, and Log4j 2's `LogstashJsonEventLayoutV1`. */
export const LOGSTASH: Dialect = {
  signatures: ['@version @timestamp', '@version message', '@timestamp logger_name', 'logger_name level_value'],
  isComplete: true,
  roles: rolesOf({
    '@timestamp': asTime,
    '@version': restated(/^1$/),
    message: asMessage,
    logger_name: asLogger,
    thread_name: asThread,
    level: asLevel,
    level_value: restated(/^\d+$/),
    stack_trace: asTrace,
    tags: asMarkers,
    // The rest is Log4j 2's. An application's own field called `exception` stays as it is.
    mdc: asMdc,
    exception: (draft, value, isJson) => value.includes('"stacktrace":') && inException(draft, value, isJson),
  }),
  finish(draft) {
    takeCaller(draft, 'caller_class_name', 'caller_method_name', 'caller_file_name', 'caller_line_number')
    if (draft.field('line_number') !== undefined) takeCaller(draft, 'class', 'method', 'file', 'line_number')
    if (draft.throwable) takeException(draft, 'exception.exception_class', 'exception.exception_message')
  },
}

/** `LogstashEncoder` with `ShortenedFieldNames`. Its object `caller` stays a field. */
export const SHORTENED_LOGSTASH: Dialect = {
  signatures: ['@timestamp levelVal'],
  isComplete: true,
  roles: new Map([
    ...LOGSTASH.roles,
    ...rolesOf({ logger: asLogger, thread: asThread, levelVal: restated(/^\d+$/), stacktrace: asTrace }),
  ]),
}
