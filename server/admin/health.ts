import type { Daemon } from '../daemon.js'
import type { State } from './shared/report.js'

export function stateOf(daemon: Daemon): State {
  if (daemon.stopping) return 'stopping'
  return daemon.pipeline.appenders.some(({ appender }) => appender.problem !== undefined) ? 'failing' : 'ready'
}
