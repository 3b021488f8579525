import type { LogEvent } from '../../../core/event/event.js'
import type { Decoder } from '../../../core/formats/decoder.js'
import { DetectingDecoder } from '../../../core/formats/detect.js'
import type { Limits } from '../../settings/limits.js'
import type { Fault, Session, SessionHost } from './session.js'

/** The part of a session that one decoder does. */
export abstract class DecodingSession<Kind extends Decoder = Decoder> {
  protected readonly host: SessionHost
  protected decoder: Kind | undefined

  constructor(host: SessionHost, decoder: Kind) {
    this.host = host
    this.decoder = decoder
  }

  get format(): Decoder['format'] {
    return this.decoder?.format
  }

  get weight(): number {
    return this.decoder?.weight ?? 0
  }

  get memory(): number {
    return this.decoder?.memory ?? 0
  }

  get midEvent(): boolean {
    return this.decoder?.midEvent ?? false
  }

  applyLimits(limits: Limits): void {
    if (this.decoder) this.decoder.limits = limits
  }

  push(bytes: Uint8Array): void {
    this.decoder?.push(bytes)
  }

  next(): LogEvent | undefined {
    return this.decoder?.next()
  }

  shed(...cause: Parameters<Decoder['shed']>): boolean {
    return this.decoder?.shed(...cause) ?? false
  }
}

/** A stream of Java objects, JSON or syslog. Its client reads nothing, so it is never written to. */
export class StreamSession extends DecodingSession implements Session {
  #isStopping = false

  constructor(host: SessionHost, upgrade: NonNullable<SessionHost['decoding']['upgrade']>) {
    super(host, new DetectingDecoder({ ...host.decoding, upgrade }))
  }

  get mayHaveEnded(): boolean {
    return this.decoder?.mayHaveEnded ?? false
  }

  /** A Java client sends a cut event again after a reset, whereas as much of a line as has come is kept. */
  lastEvent(cause: 'end' | 'timeout'): LogEvent | undefined {
    const isText = this.format !== undefined && this.format !== 'java'
    return isText || (cause === 'end' && !this.#isStopping) ? this.decoder?.end() : undefined
  }

  stop(grace: number): void {
    this.#isStopping = true
    this.host.link.drain(grace)
  }

  overdue(): void {
    const loss = 'its events in flight are lost; raise <stopTimeout>'
    this.host.warn(`was still sending at the deadline, so ${loss}`, 'E_DROPPED')
  }

  close(_fault: Fault | undefined, done: () => void): void {
    this.decoder = undefined
    this.host.link.reset()
    done()
  }
}
