import { resolve } from 'node:path'
import type { Appender, AppenderContext, AppenderReader } from '../appender.js'
import { Batcher } from './lane.js'
import { LogFile } from './log-file.js'
import { Printout } from './printout.js'
import { readFileSettings } from './settings.js'
import { openOnceTruncated } from './truncation.js'
import { FileWriter, type WriterOptions } from './writer.js'

export const readFileAppender: AppenderReader = (settings, scope) => {
  const name = settings.required('file', 'logs/app.log').trim()
  const { append, ...options } = readFileSettings(settings, scope)
  const path = resolve(name)
  if (name) scope.claimFile(settings, path)
  return { open: (context) => openFileAppender(path, append, options, context) }
}

function openFileAppender(path: string, append: boolean, options: WriterOptions, context: AppenderContext): Appender {
  const { encoder } = options
  const open = () => openOnceTruncated(path, append, (truncate) => new LogFile(path, truncate))
  const writer = new FileWriter(path, open, options, context)
  const { lane, outage } = writer.output
  const write = async (printout: Printout) => {
    await writer.prepare(printout.last)
    await writer.write(printout.bytes())
  }
  const batcher = new Batcher(lane, context, () => new Printout(encoder), write)
  lane.run(() => writer.begin())
  return {
    append(event) {
      const text = encoder.layout.format(event)
      batcher.add(text, text.length)
    },
    flush: () => lane.drained(),
    close: () => writer.close(),
    get problem() {
      return outage.problem
    },
  }
}
