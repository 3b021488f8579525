// PinoTransportAppender, whose settings are read here. sender.ts queues events as pino's lines, and writes them to a
// child process (child.ts) that runs the transport.
import { createRequire } from 'node:module'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { TlslogdError } from '../../../core/errors.js'
import { LONGEST_TIMER_MS } from '../../../core/text/quantities.js'
import { type AppenderReader, INVALID_PLAN, QUEUED } from '../../routing/appender.js'
import { resolveOptional } from '../../settings/optional-dependency.js'
import { readTransportOptions } from './options.js'
import { PinoSender } from './sender.js'

const DEFAULT_MAX_BUFFER_SIZE = 32 * 2 ** 20
/** Half of the default `stopTimeout`. */
const DEFAULT_MAX_FLUSH_MS = 4000

export const readPinoTransportAppender: AppenderReader = (settings, scope) => {
  const name = settings.required('target', 'pino-loki')
  const options = readTransportOptions(settings.child('options'))
  const maxBufferSize = settings.size('maxBufferSize', DEFAULT_MAX_BUFFER_SIZE)
  const maxFlushTime = Math.min(settings.duration('maxFlushTime', DEFAULT_MAX_FLUSH_MS), LONGEST_TIMER_MS)
  settings.ignore(['layout', 'encoder'], 'a transport is given pino records, and formats them itself')
  const pino = settings.attempt(() => resolveOptional('pino', 'PinoTransportAppender'))
  const target = name && settings.attempt(() => resolveTarget(name, path.resolve(scope.searchPath[0] ?? '.')))
  if (!pino || !target) return INVALID_PLAN
  const transport = { pino, target, options }
  return {
    guarantee: QUEUED,
    open: (context) => new PinoSender({ name, transport, maxBufferSize, maxFlushTime }, context),
  }
}

/** A path is taken from `dir`, the configuration's folder. A package is looked up there, then beside tlslogd. */
function resolveTarget(name: string, dir: string): string {
  if (name === 'pino/file') return name
  const isPath = /^[./\\]|^file:|^[^/]+\.[cm]?js$/.test(name)
  for (const from of [path.join(dir, 'logback.xml'), import.meta.url]) {
    try {
      const file = name.startsWith('file:') ? fileURLToPath(name) : path.resolve(dir, name)
      return createRequire(from).resolve(isPath ? file : name)
    } catch {
      // The target is not in this location, so the next is tried.
    }
  }
  const fix = isPath ? 'mend its path' : `run there: npm install ${/^(?:@[^/]+\/)?[^/]+/.exec(name)?.[0]}`
  throw new TlslogdError('E_CONFIG', `the transport ${name} was not found from ${dir}; ${fix}`)
}
