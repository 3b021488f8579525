import type { Socket } from 'node:net'
import { messageOf } from '../errors.js'
import type { LogEvent } from '../event/event.js'
import type { EncodedRun } from '../formats/java/encoder.js'
import { eventsOfRun } from './batch.js'

/** How to talk to a server that takes text and never answers. Times are in milliseconds, and 0 turns each off. */
export interface TextProtocol {
  encode(event: LogEvent): Buffer
  /** How long a new connection must stay open before it is sent anything. */
  readonly initialSendDelay: number
  /** How long a connection may be idle before it is sent `keepAliveMessage`. */
  readonly keepAliveDuration: number
  readonly keepAliveMessage: Buffer
  /** How long the server may take nothing before its connection is given up. */
  readonly writeTimeout: number
}

/** Writes queued runs to one connection as text. The queue holds serialized events for every kind of destination. */
export class TextWriter {
  readonly #socket: Socket
  readonly #protocol: TextProtocol
  readonly #stalled: (time: number) => void
  #keepAlive: NodeJS.Timeout | undefined
  #stall: NodeJS.Timeout | undefined
  #unfinishedWrites = 0
  #nextStep: (() => void) | undefined

  constructor(socket: Socket, protocol: TextProtocol, stalled: (time: number) => void) {
    this.#socket = socket
    this.#protocol = protocol
    this.#stalled = stalled
  }

  start(): void {
    const { keepAliveDuration, keepAliveMessage, writeTimeout } = this.#protocol
    const keepAlive = () => {
      if (this.#unfinishedWrites === 0 && this.#socket.writable) this.#socket.write(keepAliveMessage)
    }
    const checkProgress = () => {
      if (this.#unfinishedWrites > 0) this.#stalled(writeTimeout)
    }
    if (keepAliveDuration > 0) this.#keepAlive = setInterval(keepAlive, keepAliveDuration).unref()
    if (writeTimeout > 0) this.#stall = setInterval(checkProgress, writeTimeout).unref()
  }

  stop(): void {
    clearInterval(this.#keepAlive)
    clearInterval(this.#stall)
    this.#keepAlive = this.#stall = undefined
  }

  /**
   * Runs the latest `step` once the socket has been polled again. The kernel takes a write even if the server has
   * closed the connection, and those events would be lost. Only a second immediate is sure to follow a fresh poll.
   */
  afterReading(step: () => void): void {
    const isScheduled = this.#nextStep !== undefined
    this.#nextStep = step
    if (isScheduled) return
    setImmediate(setImmediate, () => {
      const latest = this.#nextStep
      this.#nextStep = undefined
      latest?.()
    })
  }

  /** Calls `skip` with the index in the run of each event that cannot be decoded or encoded. */
  write(run: EncodedRun, skip: (index: number, cause: string) => void, done: (error?: Error | null) => void): void {
    const events = eventsOfRun(run)
    const texts = events.flatMap((event, index) => {
      try {
        return [this.#protocol.encode(event)]
      } catch (error) {
        skip(index, `the event cannot be encoded: ${messageOf(error)}`)
        return []
      }
    })
    for (let index = events.length; index < run.count; index++) skip(index, 'it could not be read back from the queue')
    if (this.#unfinishedWrites++ === 0) this.#stall?.refresh()
    this.#socket.write(Buffer.concat(texts), (error) => {
      this.#unfinishedWrites--
      this.#stall?.refresh()
      this.#keepAlive?.refresh()
      done(error)
    })
  }
}
