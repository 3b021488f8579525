// Reads one component from a piece of XML, without a whole configuration around it.
import { SharedResources } from '../../dist/server/routing/resources.js'
import { Problems } from '../../dist/server/settings/problems.js'
import { Settings } from '../../dist/server/settings/settings.js'
import { parseXml } from '../../dist/server/settings/xml.js'

/** Gives what `reader(settings, scope)` returns, and each problem as `LEVEL line: text`. */
export function readComponent(reader, xml, scope = {}) {
  const problems = new Problems()
  const variable = scope.variable ?? (() => undefined)
  const settings = new Settings(parseXml(xml, 'test.xml', problems), problems, variable)
  const value = reader(settings, {
    systemProperties: new Map(),
    variable,
    contextName: 'default',
    packagingData: false,
    evaluators: new Map(),
    converters: new Map(),
    searchPath: [],
    claimFile() {},
    ...scope,
  })
  settings.reportUnknown()
  return { value, problems: problems.all.map(({ level, place, text }) => `${level} ${place.line}: ${text}`) }
}

/** As in one daemon, all the appenders of a test file share these unless they are given others. */
const resources = new SharedResources()

/** An appender's context that records what it is told. Set `time` to move its clock. */
export function recordingContext(time) {
  const record = (level) => (text) => context.statuses.push(`${level} ${text}`)
  const context = {
    id: 'A',
    resources,
    time,
    statuses: [],
    drops: [],
    status: { info: record('INFO'), warn: record('WARN'), error: record('ERROR') },
    rejected: (events, reason, cause) => context.dropped(events.length, reason, cause),
    dropped: (count, reason, cause) => context.drops.push({ count, reason, cause }),
    now: () => context.time ?? Date.now(),
  }
  return context
}
