// Files of Spring Boot's `StructuredLogEncoder`.
import type { LogEvent } from '../../../core/event/event.js'
import { ECS } from '../../../core/formats/json/dialects/ecs.js'
import { membersIn } from '../../../core/formats/json/members.js'
import { ISO_TIME, type LogstashShape, type StructuredShape } from '../../layouts/shape.js'
import { asIsoTime, asidesIn, jsonRecordReader, logstashLayout, PLAINLY, timeBy, withKeysMoved } from './json.js'
import type { RecordLayout } from './layout.js'
import { skimIsoTimes } from './skim.js'

const LOGSTASH_SHAPE: LogstashShape = {
  kind: 'LogstashEncoder',
  names: {
    timestamp: '@timestamp',
    version: '@version',
    message: 'message',
    logger: 'logger_name',
    thread: 'thread_name',
    level: 'level',
    levelValue: 'level_value',
    tags: 'tags',
    stackTrace: 'stack_trace',
  },
  timestampPattern: ISO_TIME,
  zone: undefined,
  shortensLoggers: false,
  withPeer: false,
  mdc: { enabled: true, included: [], excluded: [], renamed: new Map() },
}

/**
 * Every other key with a dot is nested, so one that begins with `mdc.` has stepped aside. If the object of `user.id` has
 * taken the place of the key `user`, it gives way to its members.
 */
function withAsidesPutBack(event: LogEvent): LogEvent {
  const asides = asidesIn(event)
  if (asides.length === 0) return event
  const [mdc, jsonKeys] = [new Map(event.mdc), new Set(event.jsonKeys)]
  for (const [, name] of asides.filter(([, key]) => jsonKeys.has(key))) {
    for (const [key, value, isJson] of membersIn(String(mdc.get(name))) ?? []) {
      mdc.set(`${name}.${key}`, value)
      if (isJson) jsonKeys.add(`${name}.${key}`)
    }
  }
  return withKeysMoved({ ...event, mdc, jsonKeys }, asides)
}

function ecsLayout(): RecordLayout {
  const roles = new Map(ECS.roles).set('@timestamp', asIsoTime)
  const readLine = jsonRecordReader([{ ...ECS, roles }], false)
  const read: RecordLayout['read'] = (line, written) => {
    const event = readLine(line, written)
    return event && withAsidesPutBack(event)
  }
  return {
    isExact: true,
    omitsTraces: false,
    lacks: (need) => (need === 'peer' ? '<withPeer>true</withPeer>' : undefined),
    begins: undefined,
    read,
    skim: skimIsoTimes('{"@timestamp":"'.length, timeBy(read)),
    printing: { ...PLAINLY, nestsKeys: true },
  }
}

export const structuredLayout = ({ format }: StructuredShape): RecordLayout =>
  format === 'ecs' ? ecsLayout() : logstashLayout(LOGSTASH_SHAPE)
