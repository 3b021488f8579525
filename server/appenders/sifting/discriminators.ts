import type { Peer } from '../../../core/event/event.js'
import type { AppenderScope, DiscriminatorFunction } from '../../routing/appender.js'
import type { SiftingKey } from '../../routing/storage.js'
import type { Settings } from '../../settings/settings.js'

/** Says which nested appender an event belongs to. */
export interface Discriminator {
  /** The variable that holds the value within `<sift>`. */
  readonly key: string
  readonly defaultValue: string
  /** Which part of an event the value is, where that is known. */
  readonly origin?: SiftingKey
  readonly discriminate: DiscriminatorFunction
}

const PEER_FIELDS = {
  cn: (peer: Peer) => peer.cn,
  subject: (peer: Peer) => peer.subject,
  san: (peer: Peer) => peer.san[0],
  fingerprint: (peer: Peer) => peer.fingerprint.replaceAll(':', ''),
  address: (peer: Peer) => peer.address,
}

const DISCRIMINATORS: Record<string, (settings: Settings) => Discriminator> = {
  MDCBasedDiscriminator(settings) {
    const key = settings.required('key', 'userId')
    return {
      key,
      origin: { source: 'mdc', name: key },
      defaultValue: settings.required('defaultValue', 'unknown'),
      discriminate: ({ mdc }) => mdc.get(key),
    }
  },
  ContextBasedDiscriminator(settings) {
    settings.ignore(['key'], 'the variable is always called contextName')
    const defaultValue = settings.text('defaultValue') || 'unknown'
    return {
      key: 'contextName',
      origin: { source: 'context', name: 'name' },
      defaultValue,
      discriminate: ({ context }) => context.name,
    }
  },
  PeerDiscriminator(settings) {
    const fields = Object.keys(PEER_FIELDS) as (keyof typeof PEER_FIELDS)[]
    const name = settings.choice('field', fields, 'cn' as const)
    const field = PEER_FIELDS[name]
    const defaultValue = settings.text('defaultValue') || 'unknown'
    return {
      origin: { source: 'peer', name, defaultValue },
      key: settings.text('key') || 'peer',
      defaultValue,
      discriminate: ({ peer }) => (peer && field(peer)) || undefined,
    }
  },
}

/** Returns undefined after reporting an error. */
export function readDiscriminator(appender: Settings, scope: AppenderScope): Discriminator | undefined {
  const settings = appender.child('discriminator')
  if (!settings) {
    appender.error('a SiftingAppender needs a <discriminator> with a <key> and a <defaultValue>')
    return undefined
  }
  const discriminate = scope.plugInDiscriminator?.(settings)
  if (discriminate) {
    const key = settings.required('key', 'tenant')
    return { key, defaultValue: settings.text('defaultValue') || 'unknown', discriminate }
  }
  return settings.pick(DISCRIMINATORS, 'discriminator', 'MDCBasedDiscriminator')?.(settings)
}
