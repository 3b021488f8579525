import type { Draft } from '../../draft.js'
import {
  asGroup,
  asLevel,
  asLogger,
  asMarkers,
  asMessage,
  asThread,
  asTime,
  asTrace,
  type Dialect,
  rolesOf,
  takeCaller,
  takeException,
} from '../roles.js'

const roles = rolesOf({
  '@timestamp': asTime,
  message: asMessage,
  'log.level': asLevel,
  'log.logger': asLogger,
  'process.thread.name': asThread,
  'error.stack_trace': asTrace,
  tags: asMarkers,
})

/** The field sets of the schema that loggers write. Nested or dotted, they get the same names in the MDC. */
const GROUPS = 'ecs error log log.origin log.origin.file process process.thread service service.node span trace'
for (const name of GROUPS.split(' ')) roles.set(name, asGroup(name, roles))

/** The schema has no field for the caller's class. The logger is nearly always named after it. */
function takeOrigin(draft: Draft): void {
  if (draft.field('log.origin.function') === undefined) return
  if (draft.field('log.origin.class') === undefined) draft.keep('log.origin.class', draft.loggerName ?? '?')
  takeCaller(draft, 'log.origin.class', 'log.origin.function', 'log.origin.file.name', 'log.origin.file.line')
}

/** The Elastic Common Schema: Log4j 2's default template, and Spring Boot's `ecs` format. */
export const ECS: Dialect = {
  signatures: ['ecs.version', 'log.level', '@timestamp log:json'],
  isComplete: true,
  roles,
  finish(draft) {
    takeException(draft, 'error.type', 'error.message')
    takeOrigin(draft)
  },
}
