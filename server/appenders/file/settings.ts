import { readEncoder } from '../../layouts/encoders.js'
import type { AppenderScope } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'
import type { WriterOptions } from './writer.js'

interface FileSettings extends WriterOptions {
  readonly append: boolean
}

export function ignoreBuffering(settings: Settings): void {
  settings.ignore(['immediateFlush', 'bufferSize'], 'events are always written at once, a batch at a time')
}

/** What `FileAppender` and `RollingFileAppender` have in common. */
export function readFileSettings(settings: Settings, scope: AppenderScope): FileSettings {
  ignoreBuffering(settings)
  const prudent = settings.boolean('prudent', false)
  const append = settings.boolean('append', true)
  if (prudent) {
    settings
      .child('prudent')
      ?.note('<prudent> takes no file lock: each batch is one append, which NFS may not keep whole')
    if (!append) settings.child('append')?.warn('<append> is taken as true, because <prudent> is')
  }
  return {
    encoder: readEncoder(settings, scope),
    sync: settings.boolean('sync', false),
    append: append || prudent,
    prudent,
  }
}
