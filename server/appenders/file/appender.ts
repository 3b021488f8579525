// The `FileAppender`, and the write path that the rolling and console appenders reuse. Start at writer.ts: a
// `BatchQueue` encodes events, and a `FileWriter` writes each batch to a `SharedFile`, retrying through disk faults.
import { resolve } from 'node:path'
import { FileRegistry } from '../../files/registry.js'
import type { Appender, AppenderContext, AppenderReader } from '../../routing/appender.js'
import type { EncodedBatch } from './encoded-batch.js'
import { FileWriter, readFileSettings, type WriterOptions } from './writer.js'

export const readFileAppender: AppenderReader = (settings, scope) => {
  const name = settings.required('file', 'logs/app.log').trim()
  const { append, ...options } = readFileSettings(settings, scope)
  const path = resolve(name)
  if (name) scope.claimFile(settings, path)
  const { layout, encoding } = options.encoder
  return {
    guarantee: { flush: options.sync ? 'synced' : 'written', whenFull: 'hold' },
    storage: { file: path, archives: undefined, shape: layout.shape, encoding },
    open: (context) => openFileAppender(path, append, options, context),
  }
}

function openFileAppender(path: string, append: boolean, options: WriterOptions, context: AppenderContext): Appender {
  async function writeBatch(batch: EncodedBatch): Promise<void> {
    await writer.prepare(batch.last)
    await writer.write(batch)
  }
  const writer = new FileWriter({ key: path, firstPath: () => path, writeBatch }, options, context)
  const { file, retrier } = writer.shared
  const { events } = writer
  const isTakenOver = file.isPermanent

  async function begin(): Promise<void> {
    const files = context.resources.singleton(FileRegistry)
    const isOld = !isTakenOver && file.modified !== undefined && files.isFromEarlierRun(path, file.modified)
    files.reserve(path)
    if (isOld && !append) await writer.shared.reportIfHung(file.truncate(0))
    await writer.begin()
  }
  const appender: Appender = {
    ready: writer.ready,
    start: () => writer.start(begin),
    append: (event, receipt) => events.append(event, receipt),
    flush: () => events.flush(),
    withdraw: () => events.withdraw(),
    abandon: () => events.abandon(),
    close: () => writer.close(),
    get problem() {
      return retrier.problem
    },
  }
  return appender
}
