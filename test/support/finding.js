// Writes events through a configuration's appenders and searches their files, all in this process.
import path from 'node:path'
import { formattedMessage } from '../../dist/core/event/event.js'
import { Counters } from '../../dist/server/routing/counters.js'
import { Pipeline } from '../../dist/server/routing/pipeline.js'
import { readSearchQuery } from '../../dist/server/search/query.js'
import { searchFiles } from '../../dist/server/search/search.js'
import { searchSourcesOf, selectSources } from '../../dist/server/search/sources.js'
import { scratch } from './basics.js'
import { load } from './configuration.js'

const SILENT = { reporter: () => ({ info() {}, warn() {}, error() {} }) }

export const structuredEncoder = (format) =>
  `<encoder class="org.springframework.boot.logging.logback.StructuredLogEncoder"><format>${format}</format></encoder>`
export const patternEncoder = (pattern) => `<encoder><pattern><![CDATA[${pattern}]]></pattern></encoder>`
export const jsonEncoder = (settings = '') =>
  `<encoder class="ch.qos.logback.classic.encoder.JsonEncoder">${settings}</encoder>`
export const logstashEncoder = (settings = '') =>
  `<encoder class="net.logstash.logback.encoder.LogstashEncoder">${settings}</encoder>`

export const fileAppender = (encoder, name = 'app') =>
  `<appender name="FILE" class="ch.qos.logback.core.FileAppender"><file>\${DIR}/${name}.log</file>${encoder}</appender>`

/**
 * `body` has an appender named FILE, and `files` are there before it starts. Gives `search(flags, format)`, which gives
 * the text of each event that is found and each warning, or with the flag `count` their number. With the flag
 * `indexes`, the search then builds the indexes that are missing. `search` has the `dir` and the `sources`.
 */
export async function stored(body, events, files = {}) {
  const xml = `<configuration>${body}<root level="TRACE"><appender-ref ref="FILE"/></root></configuration>`
  const dir = scratch({ 'logback.xml': xml, ...files })
  process.env.XDG_CACHE_HOME = dir
  const properties = new Map([['DIR', dir]])
  const configuration = await load(path.join(dir, 'logback.xml'), { receivers: 'none', properties })
  const counters = new Counters()
  const pipeline = await Pipeline.open(configuration, SILENT, counters)
  pipeline.start()
  const producer = pipeline.producer()
  for (const event of events) producer.accept(event, 1)
  await pipeline.close()
  const sources = searchSourcesOf(configuration)

  const search = async ({ last, count, indexes, ...asked } = {}, format = formattedMessage) => {
    const lists = ['query', 'logger', 'peer', 'text'].map((name) => [name, [asked[name] ?? []].flat()])
    const query = readSearchQuery({ ...asked, ...Object.fromEntries(lists) })
    const warnings = []
    const options = { sources, last, format: count ? undefined : format, warn: (text) => warnings.push(text) }
    const builds = []
    const onUnindexed = indexes ? (build) => builds.push(build) : undefined
    const results = await searchFiles(selectSources(sources, query), query, { ...options, onUnindexed })
    for (const build of builds) await build()
    const found = count
      ? Math.min(results.count(), last ?? Infinity)
      : [...Array.from(results.rows(), ({ text }) => String(text)).slice(-(last ?? Infinity)), ...warnings]
    results.close()
    return found
  }
  return Object.assign(search, { dir, sources })
}
