import type { Reporter } from '../../../core/status.js'
import { onDisk } from '../file/disk.js'
import type { Naming } from './archives.js'
import { render } from './pattern.js'

const REPORT_AFTER_MS = 5000

/**
 * Waits until the disk of the archives answers, whatever it says. They may be on a dead mount while the active files
 * are not, and then every rollover that went ahead would keep one of the pool's few threads for itself.
 */
export async function reachArchives({ pattern, names }: Naming, time: number, status: Reporter): Promise<void> {
  const text = `a rollover is waiting for ${names.root}, and events with it; check that disk or mount`
  const timer = setTimeout(() => status.error(text, 'E_WRITE'), REPORT_AFTER_MS).unref()
  await onDisk(names.root, 'stat', [render(pattern.tokens, time, 0)]).catch(() => {})
  clearTimeout(timer)
}
