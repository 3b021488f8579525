// SMTPAppender, whose settings are read here. Events collect in buffers.ts until one triggers a mail, which composer.ts
// builds, sender.ts queues and retries, and transport.ts sends.
import { type LogEvent, markerContains } from '../../../core/event/event.js'
import { onError, readEvaluator } from '../../filters/evaluators.js'
import { type AppenderReader, type AppenderScope, INVALID_PLAN, QUEUED } from '../../routing/appender.js'
import type { Settings } from '../../settings/settings.js'
import { openLeased } from '../leased.js'
import { readDiscriminator } from '../sifting/discriminators.js'
import { type BufferLimits, CyclicBuffers } from './buffers.js'
import { readComposer } from './composer.js'
import { MailSender } from './sender.js'
import { readMailServer } from './transport.js'

export const readSmtpAppender: AppenderReader = (settings, scope) => {
  const server = readMailServer(settings, scope)
  const composer = readComposer(settings, scope)
  const evaluator = settings.child('evaluator')
  const triggers = evaluator ? readEvaluator(evaluator, scope) : onError
  const keyOf = readBufferKey(settings, scope)
  const limits = readBufferLimits(settings)
  settings.ignore(['asynchronousSending'], 'mail is always sent in the background')
  settings.ignore(['includeCallerData'], "set it in the application's own appender")
  if (!server || !composer || !triggers) return INVALID_PLAN

  return {
    guarantee: QUEUED,
    open(context) {
      const buffers = new CyclicBuffers(limits)
      const collect = (event: LogEvent) => {
        const key = keyOf(event)
        const endsSession = event.markers.some((marker) => markerContains(marker, 'FINALIZE_SESSION'))
        buffers.add(key, composer.entry(event), context.now(), endsSession)
        return triggers(event) ? composer.compose(buffers.take(key), event, context.status) : undefined
      }
      return openLeased(MailSender, context.id, { server, collect }, context)
    },
  }
}

function readBufferKey(settings: Settings, scope: AppenderScope): (event: LogEvent) => string {
  const discriminator = settings.child('discriminator') && readDiscriminator(settings, scope)
  return discriminator ? (event) => discriminator.discriminate(event) ?? discriminator.defaultValue : () => ''
}

function readBufferLimits(settings: Settings): BufferLimits {
  const tracker = settings.child('cyclicBufferTracker')
  const defaults = { bufferSize: settings.integer('bufferSize', 256, 1), maxBuffers: 64, timeout: 30 * 60_000 }
  if (!tracker) return defaults
  return {
    bufferSize: tracker.integer('bufferSize', defaults.bufferSize, 1),
    maxBuffers: tracker.integer('maxComponents', tracker.integer('maxNumberOfBuffers', defaults.maxBuffers, 1), 1),
    timeout: tracker.duration('timeout', defaults.timeout),
  }
}
