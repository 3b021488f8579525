// Whole configurations: loaded in this process, or run over events by `replay`.
import fs from 'node:fs'
import path from 'node:path'
import { loadConfiguration } from '../../dist/server/assembly/configuration.js'
import { linesOf, readText, scratch, tlslogd } from './basics.js'
import { stream } from './streams.js'

const SILENT = { info() {}, warn() {}, error() {} }

export const load = (file, more = {}) =>
  loadConfiguration(
    { file, properties: new Map(), classpath: [], overrides: [], receivers: 'configured', ...more },
    SILENT,
  )

/** Each problem of a configuration as `LEVEL line: text`, whether or not it loads. */
export async function problemsOf(xml, { files, ...more } = {}) {
  const file = path.join(scratch({ 'logback.xml': xml, ...files }), 'logback.xml')
  const { problems } = await load(file, { receivers: /<receiver/.test(xml) ? 'configured' : 'none', ...more }).catch(
    (error) => (error.problems ? error : Promise.reject(error)),
  )
  return problems.map(({ level, place, text }) => `${level} ${place.line}: ${text}`)
}

/** Runs events through a configuration in a folder of its own. `lines(file)` reads what was written there. */
export async function replay(xml, events, { files, args = [], env } = {}) {
  const dir = scratch({ 'logback.xml': xml, ...files })
  fs.writeFileSync(path.join(dir, 'events.ser'), stream(events))
  const result = await tlslogd(['replay', '--config', 'logback.xml', ...args, 'events.ser'], { cwd: dir, env })
  return { ...result, dir, lines: (file = 'out.log') => linesOf(readText(dir, file)) }
}
