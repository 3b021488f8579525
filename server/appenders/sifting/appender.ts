import type { AppenderPlan, AppenderReader } from '../../routing/appender.js'
import { UNUSABLE } from '../../routing/appender.js'
import { SIFTED_VALUE } from '../../routing/storage.js'
import { Problems } from '../../settings/problems.js'
import type { Settings } from '../../settings/settings.js'
import { readDiscriminator } from './discriminators.js'
import { Sifter } from './sifter.js'

const DEFAULT_TIMEOUT_MS = 30 * 60_000
/** Half of the 1,024 descriptors that a process can count on. */
const DEFAULT_MAX_APPENDERS = 512

export const readSiftingAppender: AppenderReader = (settings, scope) => {
  const timeout = settings.duration('timeout', DEFAULT_TIMEOUT_MS)
  const maxAppenderCount = settings.integer('maxAppenderCount', DEFAULT_MAX_APPENDERS, 1)
  const discriminator = readDiscriminator(settings, scope)
  const template = readTemplate(settings)
  if (!template || !discriminator?.key) return UNUSABLE
  const bind = (value: string, problems?: Problems) => template.rebind(new Map([[discriminator.key, value]]), problems)

  const sample = bind(discriminator.defaultValue)
  const { guarantee } = scope.readAppender(sample) ?? UNUSABLE
  sample.reportUnknown()

  function planFor(value: string): AppenderPlan {
    const problems = new Problems()
    const plan = scope.readAppender(bind(value, problems))
    problems.assertNone()
    return plan ?? UNUSABLE
  }
  return {
    guarantee,
    open: (context) => new Sifter({ timeout, maxAppenderCount, discriminator, planFor }, context),
    get storage() {
      const nested = scope.readAppender(bind(SIFTED_VALUE, new Problems()))?.storage
      return nested && { ...nested, sifted: discriminator.origin ?? { source: 'unknown', name: discriminator.key } }
    },
  }
}

function readTemplate(settings: Settings): Settings | undefined {
  const nested = settings.child('sift')?.children('appender') ?? []
  // Its variables have no value yet.
  for (const template of nested) template.skip()
  if (nested.length !== 1) settings.error('a SiftingAppender needs a <sift> with exactly one <appender> in it')
  return nested[0]
}
